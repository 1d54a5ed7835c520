#include "collection.hpp"

#include <algorithm>
#include <map>

#include "h1_element.hpp"
#include "quadrature.hpp"

namespace duffy {

using mfem::Geometry;

struct Elements {
  const mfem::FiniteElement* of[Geometry::NumGeom] = {};
  int own_dofs[Geometry::NumGeom] = {};
};

namespace {

Elements H1Elements(int N) {
  const double* nodes = mfem::poly1d.ClosedPoints(N, mfem::BasisType::GaussLobatto);
  Elements e;
  e.of[Geometry::POINT] = new mfem::PointFiniteElement;
  e.of[Geometry::SEGMENT] = new mfem::H1_SegmentElement(N);
  e.of[Geometry::TRIANGLE] = new H1Triangle({nodes, nodes + N + 1});
  e.of[Geometry::SQUARE] = new mfem::H1_QuadrilateralElement(N);
  e.own_dofs[Geometry::POINT] = 1;
  e.own_dofs[Geometry::SEGMENT] = N - 1;
  e.own_dofs[Geometry::TRIANGLE] = e.own_dofs[Geometry::SQUARE] = (N - 1) * (N - 1);
  return e;
}

// Elements live as long as the process, so none that Python holds can dangle.
const Elements& SharedElements(int N) {
  static auto& made = *new std::map<int, Elements>;
  if (!made.count(N)) made[N] = H1Elements(N);
  return made[N];
}

}  // namespace

Collection::Collection(int p)
    : FiniteElementCollection(p),
      elements_(SharedElements(p)),
      name_("DuffyH1_2D_P" + std::to_string(p)) {
  UseCollapsedRules(std::max(64, 4 * p + 16));
  const int count = elements_.own_dofs[Geometry::SEGMENT];
  for (int k = 0; k < count; ++k) {
    edge_order_[0].push_back(k);
    edge_order_[1].push_back(count - 1 - k);
  }
}

const mfem::FiniteElement* Collection::FiniteElementForGeometry(Geometry::Type geometry) const {
  if (Geometry::Dimension[geometry] > 2 && error_mode == RAISE_MFEM_ERROR) {
    mfem::mfem_error("Duffy elements exist on triangles and quadrilaterals only");
  }
  return elements_.of[geometry];
}

int Collection::DofForGeometry(Geometry::Type geometry) const {
  FiniteElementForGeometry(geometry);
  return elements_.own_dofs[geometry];
}

const int* Collection::DofOrderForOrientation(Geometry::Type geometry, int orientation) const {
  return geometry == Geometry::SEGMENT ? edge_order_[orientation <= 0].data() : nullptr;
}

mfem::FiniteElementCollection* Collection::GetTraceCollection() const {
  return new mfem::H1_Trace_FECollection(base_p, 2);
}

}  // namespace duffy
