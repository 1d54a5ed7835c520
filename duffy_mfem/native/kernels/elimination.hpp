// Incomplete factorisation of a weighted graph Laplacian plus a diagonal. As in a network of
// resistors, the off-diagonal weights are called links, and the diagonal is the link to the ground.
//
// Nodes go from last to first. Each keeps its two strongest links and grounds the others, and
// its two neighbours inherit one link. Lines and rings of strong links are thus solved exactly,
// however many cells they cross, and in any numbering.
//
// A link of weight w has the energy w (a - b)^2, or if w is negative, |w| (a + b)^2. That serves
// unknowns whose sign depends on the direction of their edge.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <vector>

#include "../threads.hpp"
#include "pack.hpp"

namespace DUFFY_ISA {

template <class T>
class Elimination {
 public:
  // Fixed nodes are zero. Kept nodes are left for another solver, between forward and backward.
  enum Role : std::int8_t { kFree, kFixed, kKept };

  struct Link {
    int a, b;
    double weight;
  };

  // Updates ground, whose entries on the kept nodes then belong to the remaining system.
  Elimination(int nodes, const std::int8_t* roles, double* ground, std::size_t count, const int* a,
              const int* b, const double* weights)
      : roles_(roles), ground_(ground), heads_(nodes, -1) {
    entries_.reserve(count + nodes);
    steps_.reserve(nodes);
    without_gil(20.0 * count, [&] {
      for (std::size_t k = 0; k < count; ++k) connect(a[k], b[k], weights[k]);
      for (int node = nodes - 1; node >= 0; --node) {
        if (roles[node] != kKept) eliminate(node);
      }
      interleave_steps(nodes);
    });
    heads_ = std::vector<int>(), entries_ = std::vector<Entry>();
  }

  void forward(T* z) const {
    [[maybe_unused]] const FlushSubnormals flush;
    without_gil(2.0 * steps_.size(), [&] {
      for (const Step& step : steps_) {
        const T value = z[step.node];
        z[step.a] += step.to_a * value;
        z[step.b] += step.to_b * value;
      }
    });
  }

  void backward(T* z) const {
    [[maybe_unused]] const FlushSubnormals flush;
    without_gil(2.0 * steps_.size(), [&] {
      for (auto step = steps_.rbegin(); step != steps_.rend(); ++step) {
        z[step->node] =
            step->inverse * z[step->node] + step->to_a * z[step->a] + step->to_b * z[step->b];
      }
    });
  }

  std::vector<Link> kept_links;

 private:
  struct Entry {
    int other, next;
    double weight;
    double size() const { return std::abs(weight); }
  };
  struct Step {
    int node, a, b;
    T inverse, to_a, to_b;
  };

  // Stores a link at whichever end is eliminated first.
  void connect(int a, int b, double weight) {
    const double size = std::abs(weight);
    if (!(size > 0)) return;
    if (a == b) {
      ground_[a] += 2 * (size - weight);
    } else if (roles_[a] == kFixed || roles_[b] == kFixed) {
      ground_[a] += size, ground_[b] += size;
    } else if (roles_[a] == kKept && roles_[b] == kKept) {
      kept_links.push_back({a, b, weight});
    } else {
      if (roles_[a] == kKept || (roles_[b] != kKept && b > a)) std::swap(a, b);
      for (int e = heads_[a]; e >= 0; e = entries_[e].next) {
        if (entries_[e].other != b) continue;
        double& sum = entries_[e].weight;
        if ((sum < 0) != (weight < 0)) {
          const double cancelled = 2 * std::min(size, std::abs(sum));
          ground_[a] += cancelled, ground_[b] += cancelled;
        }
        return void(sum += weight);
      }
      entries_.push_back({b, heads_[a], weight});
      heads_[a] = entries_.size() - 1;
    }
  }

  void eliminate(int node) {
    Entry first = {node, -1, 0}, second = first;
    for (int e = heads_[node]; e >= 0; e = entries_[e].next) {
      Entry weakest = entries_[e];
      if (weakest.size() > first.size()) std::swap(weakest, first);
      if (weakest.size() > second.size()) std::swap(weakest, second);
      ground_[node] += weakest.size(), ground_[weakest.other] += weakest.size();
    }
    const double own = ground_[node], pivot = own + first.size() + second.size();
    const double inverse = roles_[node] == kFree && pivot > 0 ? 1 / pivot : 0;
    const double to_a = first.weight * inverse, to_b = second.weight * inverse;
    ground_[first.other] += std::abs(to_a) * own, ground_[second.other] += std::abs(to_b) * own;
    connect(first.other, second.other, to_a * second.weight);
    steps_.push_back({node, first.other, second.other, T(inverse), T(to_a), T(to_b)});
  }

  // Along an edge each step waits for the one before it. Sorting nearby steps by their depth in
  // those chains lets the processor work on several edges at once.
  void interleave_steps(int nodes) {
    constexpr std::size_t kWindow = 512;
    std::vector<std::uint16_t> depths(nodes);
    for (std::size_t first = 0; first < steps_.size(); first += kWindow) {
      const auto begin = steps_.begin() + first;
      const std::vector<Step> window(begin, begin + std::min(kWindow, steps_.size() - first));
      int starts[kWindow + 1] = {};
      for (const Step& step : window) depths[step.node] = 0;
      for (const Step& step : window) {
        const std::uint16_t next = depths[step.node] + 1;
        ++starts[next];
        for (int later : {step.a, step.b}) {
          if (later != step.node) depths[later] = std::max(depths[later], next);
        }
      }
      std::partial_sum(starts, starts + kWindow, starts);
      for (const Step& step : window) begin[starts[depths[step.node]]++] = step;
    }
  }

  std::vector<Step> steps_;
  // These serve the constructor only.
  const std::int8_t* roles_;
  double* ground_;
  std::vector<int> heads_;
  std::vector<Entry> entries_;
};

}  // namespace DUFFY_ISA
