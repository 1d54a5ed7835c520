#include "tetrahedron_element.hpp"

#include <algorithm>
#include <array>

namespace duffy {
namespace {

// Where the cube collapses, derivatives depend on the direction; they are taken along the middle.
std::array<double, 3> InCube(const mfem::IntegrationPoint& ip) {
  const double height = 1 - ip.z, width = height - ip.y;
  return {std::abs(width) < 1e-13 ? 0.5 : ip.x / width,
          std::abs(height) < 1e-13 ? 0.5 : ip.y / height, ip.z};
}

int DofCount(int N) { return ((N + 1) * N + 1) * N + 1; }

}  // namespace

TetrahedronElement::TetrahedronElement(const Line& nodes)
    : NodalFiniteElement(3, mfem::Geometry::TETRAHEDRON, DofCount(nodes.size() - 1),
                         nodes.size() - 1, mfem::FunctionSpace::Pk),
      nodes_(nodes),
      dofs_(nodes.size() * nodes.size() * nodes.size()),
      along_r_(nodes),
      along_s_(nodes),
      along_t_(nodes),
      short_s_(nodes, order),
      short_t_(nodes, order) {
  const int N = order;
  int next = 0;
  auto place = [&](int i, int j, int k) {
    const double height = 1 - nodes[k];
    Nodes.IntPoint(next).Set3(nodes[i] * (1 - nodes[j]) * height, nodes[j] * height, nodes[k]);
    Dof(i, j, k) = next++;
  };
  auto each_inner = [&](auto f) {
    for (int a = 1; a < N; ++a) f(a);
  };
  auto each_inner_pair = [&](auto f) {
    each_inner([&](int b) { each_inner([&](int a) { f(a, b); }); });
  };
  place(0, 0, 0), place(N, 0, 0), place(0, N, 0), place(0, 0, N);
  each_inner([&](int a) { place(a, 0, 0); });
  each_inner([&](int a) { place(0, a, 0); });
  each_inner([&](int a) { place(0, 0, a); });
  each_inner([&](int a) { place(N, a, 0); });
  each_inner([&](int a) { place(N, 0, a); });
  each_inner([&](int a) { place(0, N, a); });
  each_inner_pair([&](int a, int b) { place(N, a, b); });
  each_inner_pair([&](int a, int b) { place(0, N - a, b); });
  each_inner_pair([&](int a, int b) { place(a, 0, b); });
  each_inner_pair([&](int a, int b) { place(N - a, b, 0); });
  each_inner([&](int c) { each_inner_pair([&](int a, int b) { place(a, b, c); }); });
}

void TetrahedronElement::CalcShape(const mfem::IntegrationPoint& ip, mfem::Vector& shape) const {
  const auto [r, s, t] = InCube(ip);
  const LineBasis &R = along_r_.At(r), &S = along_s_.At(s), &T = along_t_.At(t);
  const int N = order;
  for (int k = 0; k < N; ++k) {
    for (int j = 0; j < N; ++j) {
      for (int i = 0; i <= N; ++i) shape(Dof(i, j, k)) = R.value(i) * S.value(j) * T.value(k);
    }
    shape(Dof(0, N, k)) = S.value(N) * T.value(k);
  }
  shape(Dof(0, 0, N)) = T.value(N);
}

void TetrahedronElement::CalcDShape(const mfem::IntegrationPoint& ip,
                                    mfem::DenseMatrix& dshape) const {
  const auto [r, s, t] = InCube(ip);
  const LineBasis &R = along_r_.At(r), &S = along_s_.At(s), &T = along_t_.At(t);
  short_s_.At(s), short_t_.At(t);
  // The arguments are the derivatives along r, s and t, each divided by the width of its axis.
  const auto set = [&, r = r, s = s](int dof, double along_r, double along_s, double along_t) {
    dshape(dof, 0) = along_r;
    dshape(dof, 1) = r * along_r + along_s;
    dshape(dof, 2) = r * along_r + s * along_s + along_t;
  };
  const int N = order;
  for (int k = 0; k < N; ++k) {
    const double by_height = short_t_.value(k) / (1 - nodes_[k]);
    for (int j = 0; j < N; ++j) {
      const double by_width = short_s_.value(j) / (1 - nodes_[j]) * by_height;
      for (int i = 0; i <= N; ++i) {
        set(Dof(i, j, k), R.first(i) * by_width, R.value(i) * S.first(j) * by_height,
            R.value(i) * S.value(j) * T.first(k));
      }
    }
    set(Dof(0, N, k), 0, S.first(N) * by_height, S.value(N) * T.first(k));
  }
  set(Dof(0, 0, N), 0, 0, T.first(N));
}

void TetrahedronElement::ProjectDelta(int vertex, mfem::Vector& dofs) const {
  PowerOfHat(*this, vertex, dofs);
}

}  // namespace duffy
