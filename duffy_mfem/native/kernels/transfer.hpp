// Moves vectors between two multigrid levels on the same cells, and in and out of MFEM's order.
#pragma once

#include <memory>
#include <utility>
#include <vector>

#include "smoother.hpp"
#include "tensor.hpp"

namespace DUFFY_ISA {

template <class T>
class Transfer {
  using P = Pack<T>;

 public:
  Transfer(std::shared_ptr<Smoother<T>> fine, std::shared_ptr<Smoother<T>> coarse,
           Matrix interpolation)
      : fine_(std::move(fine)),
        coarse_(std::move(coarse)),
        interpolation_(std::vector<Matrix>(fine_->dimension, interpolation)) {}

  // Restricts the residual. `shares` is the fine skeleton's residual divided by the number of slots
  // that read each entry.
  void restrict(const T* shares, T* fine_r, T* coarse_r) const {
    [[maybe_unused]] const FlushSubnormals flush;
    const Group<T>&fine = *fine_->group, &coarse = *coarse_->group;
    const int fewer = interpolation_.forward.inputs, more = interpolation_.forward.outputs;
    coarse.each_batch(std::array{coarse.target(coarse_r)}, *fine.action,
                      [&](int batch, const auto& worker) {
                        P *u = worker.lattice, *half = worker.work;
                        const P* from = fine_->interior(fine_r, batch);
                        P* to = coarse_->interior(coarse_r, batch);
                        fine.gather_skeleton(batch, shares, u);
                        fine_->each_interior([&](int k, int slot) { u[slot] = from[k]; });
                        for (int c = 0; c < fine_->components(); ++c) {
                          interpolation_.back.apply(u + c * more, u + c * fewer, half);
                        }
                        clear_spare_lanes(coarse, batch, u);
                        worker.scatter(0, batch, u, 1);
                        coarse_->each_interior([&](int k, int slot) { to[k] = u[slot]; });
                      });
  }

  // Sets d = P coarse_x and adds it to x in the interiors. The skeleton of d gains one copy of its
  // value for each slot that holds it.
  void prolong(T* coarse_x, T* d, T* x) const {
    [[maybe_unused]] const FlushSubnormals flush;
    const Group<T>&fine = *fine_->group, &coarse = *coarse_->group;
    const int fewer = interpolation_.forward.inputs, more = interpolation_.forward.outputs;
    fine.each_batch(std::array{fine.target(d)}, [&](int batch, const auto& worker) {
      P *u = worker.lattice, *half = worker.work;
      const P* from = coarse_->interior(coarse_x, batch);
      P *cell_d = fine_->interior(d, batch), *cell_x = fine_->interior(x, batch);
      coarse.gather_skeleton(batch, coarse_x, u);
      coarse_->each_interior([&](int k, int slot) { u[slot] = from[k]; });
      clear_spare_lanes(coarse, batch, u);
      for (int c = fine_->components() - 1; c >= 0; --c) {  // in place, so the last one first
        interpolation_.forward.apply(u + c * fewer, u + c * more, half);
      }
      worker.scatter(0, batch, u, 1);
      fine_->each_interior([&](int k, int slot) { cell_x[k] += cell_d[k] = u[slot]; });
    });
  }

 private:
  static void clear_spare_lanes(const Group<T>& group, int batch, P* u) {
    for (int l = group.lanes(batch); l < kLanes<T>; ++l) {
      for (int slot = 0; slot < group.action->slots; ++slot) u[slot][l] = 0;
    }
  }

  const std::shared_ptr<Smoother<T>> fine_, coarse_;
  const ProductAndTranspose<T> interpolation_;
};

// An ordinary vector keeps the components of a node together, and a level vector keeps them apart.
template <class T>
std::vector<int> places_in_level(const Smoother<T>& level) {
  const int size = level.group->interior_slots.size(), components = level.components();
  std::vector<int> places(size);
  for (int k = 0; k < size; ++k) places[k] = k % components * (size / components) + k / components;
  return places;
}

template <class T>
void load_interiors(const Smoother<T>& level, const double* from, double scale, T* to) {
  const std::vector<int> places = places_in_level(level);
  level.group->each_batch([&](int batch, const auto&) {
    Pack<T>* cell = level.interior(to, batch);
    level.group->gather_interior(batch, from, scale,
                                 [&](int k, Pack<T> v) { cell[places[k]] = v; });
  });
}

template <class T>
void store_interiors(const Smoother<T>& level, T* from, double scale, double* to) {
  const std::vector<int> places = places_in_level(level);
  level.group->each_batch([&](int batch, const auto&) {
    const Pack<T>* cell = level.interior(from, batch);
    level.group->scatter_interior(batch, to, scale, [&](int k) { return cell[places[k]]; });
  });
}

}  // namespace DUFFY_ISA
