// Assembly of small dense matrices straight into a CSR pattern, and the components of a graph.
#include <algorithm>
#include <climits>
#include <numeric>

#include "arrays.hpp"

namespace {

// The sorted CSR pattern that couples the DOFs in each row of `dofs`. Negative DOFs are skipped.
nb::tuple pattern(int size, In<int> dofs) {
  const std::size_t cells = dofs.shape(0), width = dofs.shape(1);
  const int* dof = dofs.data();
  std::vector<std::size_t> first(size + 2);
  for (std::size_t k = 0; k < cells * width; ++k) {
    if (dof[k] >= 0) ++first[dof[k] + 2];
  }
  std::partial_sum(first.begin(), first.end(), first.begin());
  std::vector<int> cell_of(first.back());
  for (std::size_t k = 0; k < cells * width; ++k) {
    if (dof[k] >= 0) cell_of[first[dof[k] + 1]++] = k / width;
  }

  std::vector<int> seen(size, -1), starts(size + 1), columns;
  auto each_neighbour = [&](int row, auto visit) {
    for (std::size_t k = first[row]; k < first[row + 1]; ++k) {
      for (const int *c = dof + cell_of[k] * width, *end = c + width; c < end; ++c) {
        if (*c >= 0 && seen[*c] != row) seen[*c] = row, visit(*c);
      }
    }
  };
  std::size_t count = 0;
  for (int row = 0; row < size; ++row) {
    each_neighbour(row, [&](int) { ++count; });
    require(count <= INT_MAX, "the matrix has more than 2^31 nonzeros on one rank");
    starts[row + 1] = count;
  }
  columns.reserve(count);
  std::fill(seen.begin(), seen.end(), -1);
  for (int row = 0; row < size; ++row) {
    each_neighbour(row, [&](int column) { columns.push_back(column); });
    std::sort(columns.begin() + starts[row], columns.end());
  }
  return nb::make_tuple(to_numpy(std::move(starts)), to_numpy(std::move(columns)));
}

// Adds matrices[cell][row][column] to a CSR matrix that has their pattern.
void add(In<int> starts, In<int> columns, Out<double> values, In<int> dofs, In<double> matrices) {
  const std::size_t cells = dofs.shape(0), width = dofs.shape(1);
  require(matrices.size() == cells * width * width, "matrices do not match their DOFs");
  std::vector<int> order(width);
  for (std::size_t cell = 0; cell < cells; ++cell) {
    const int* dof = dofs.data() + cell * width;
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(), [&](int i, int j) { return dof[i] < dof[j]; });
    for (std::size_t i = 0; i < width; ++i) {
      if (dof[i] < 0) continue;
      const double* row = matrices.data() + (cell * width + i) * width;
      int at = starts.data()[dof[i]];
      for (int j : order) {
        if (dof[j] < 0) continue;
        while (columns.data()[at] < dof[j]) ++at;
        values.data()[at] += row[j];
      }
    }
  }
}

// Zeroes the rows and columns of the fixed DOFs and sets their diagonal.
void constrain(In<int> starts, In<int> columns, Out<double> values, In<bool> fixed,
               In<double> diagonal) {
  for (std::size_t row = 0; row < fixed.size(); ++row) {
    for (int k = starts.data()[row]; k < starts.data()[row + 1]; ++k) {
      const std::size_t column = columns.data()[k];
      if (fixed.data()[row] || fixed.data()[column]) {
        values.data()[k] = row == column ? diagonal.data()[row] : 0;
      }
    }
  }
}

// Labels the connected components of a graph, in the order of their lowest nodes.
auto components(int count, In<int> first, In<int> second) {
  require(first.size() == second.size(), "each link needs two ends");
  std::vector<int> lower(count);
  std::iota(lower.begin(), lower.end(), 0);
  const auto root = [&](int node) {
    require(0 <= node && node < count, "a link leaves the graph");
    while (lower[node] != node) node = lower[node] = lower[lower[node]];
    return node;
  };
  for (std::size_t k = 0; k < first.size(); ++k) {
    const int a = root(first.data()[k]), b = root(second.data()[k]);
    lower[std::max(a, b)] = std::min(a, b);
  }
  for (int node = 0, next = 0; node < count; ++node) {
    lower[node] = lower[node] == node ? next++ : lower[lower[node]];
  }
  return to_numpy(std::move(lower));
}

}  // namespace

NB_MODULE(_sparse, m) {
  using nb::arg;
  m.def("components", components);
  m.def("pattern", pattern);
  m.def("add", add, arg("starts"), arg("columns"), out("values"), arg("dofs"), arg("matrices"));
  m.def("constrain", constrain, arg("starts"), arg("columns"), out("values"), arg("fixed"),
        arg("diagonal"));
}
