// This module partitions a graph with METIS.
#include <metis.h>
#include <nanobind/stl/string.h>

#include "../arrays.hpp"

namespace {

auto partition(In<idx_t> starts, In<idx_t> neighbours, In<idx_t> weights, idx_t parts) {
  idx_t nodes = weights.size(), constraints = 1, cut;
  std::vector<idx_t> part(nodes);
  // Unlike the k-way method, recursive bisection copes with small and disconnected graphs.
  const int status = METIS_PartGraphRecursive(
      &nodes, &constraints, const_cast<idx_t*>(starts.data()),
      const_cast<idx_t*>(neighbours.data()), const_cast<idx_t*>(weights.data()), nullptr, nullptr,
      &parts, nullptr, nullptr, nullptr, &cut, part.data());
  if (status != METIS_OK) throw std::runtime_error("METIS could not divide the mesh");
  return to_numpy(std::move(part));
}

}  // namespace

NB_MODULE(_metis, m) {
  m.attr("version") = std::to_string(METIS_VER_MAJOR) + "." + std::to_string(METIS_VER_MINOR);
  m.def("partition", partition);
}
