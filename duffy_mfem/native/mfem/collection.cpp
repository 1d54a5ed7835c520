#include "collection.hpp"

#include <algorithm>
#include <map>
#include <tuple>
#include <utility>

#include "edge_element.hpp"
#include "nodal_element.hpp"
#include "quadrature.hpp"
#include "tetrahedron_element.hpp"
#include "trace_element.hpp"

namespace duffy {

using mfem::Geometry;

struct Elements {
  const mfem::FiniteElement* of[Geometry::NumGeom] = {};
  const mfem::FiniteElement* trace = nullptr;
  int own_dofs[Geometry::NumGeom] = {};
};

namespace {

Elements Continuous(int N, Lattice lattice) {
  const Line nodes = NodesAlongS(lattice, N);
  Elements e;
  e.of[Geometry::POINT] = new mfem::PointFiniteElement;
  e.of[Geometry::TRIANGLE] = new NodalElement(true, nodes, nodes);
  if (lattice == Lattice::kLobatto) {
    e.of[Geometry::SEGMENT] = new mfem::H1_SegmentElement(N);
    e.of[Geometry::SQUARE] = new mfem::H1_QuadrilateralElement(N);
  } else {
    e.of[Geometry::SEGMENT] = new NodalSegment(nodes);
    e.of[Geometry::SQUARE] = new NodalElement(false, nodes, nodes);
  }
  e.own_dofs[Geometry::POINT] = 1;
  e.own_dofs[Geometry::SEGMENT] = N - 1;
  e.own_dofs[Geometry::TRIANGLE] = e.own_dofs[Geometry::SQUARE] = (N - 1) * (N - 1);
  return e;
}

Elements Solids(int N) {
  Elements e = Continuous(N, Lattice::kLobatto);
  e.of[Geometry::TETRAHEDRON] = new TetrahedronElement(NodesAlongS(Lattice::kLobatto, N));
  e.of[Geometry::CUBE] = new mfem::H1_HexahedronElement(N);
  e.own_dofs[Geometry::TETRAHEDRON] = e.own_dofs[Geometry::CUBE] = (N - 1) * (N - 1) * (N - 1);
  return e;
}

Elements Vectors(int N, Lattice lattice, int map_type) {
  const Line nodes = NodesAlongS(lattice, N);
  Elements e;
  for (bool triangle : {true, false}) {
    e.of[Shape(triangle)] = new EdgeElement(map_type, *new CellElement(triangle, nodes), nodes);
    e.own_dofs[Shape(triangle)] = 2 * N * (N - 1);
  }
  if (map_type == mfem::FiniteElement::H_CURL) {
    e.of[Geometry::SEGMENT] = new TangentialTrace(nodes);
  } else {
    e.of[Geometry::SEGMENT] = new NormalTrace(nodes);
  }
  e.own_dofs[Geometry::SEGMENT] = N;
  return e;
}

Elements Discontinuous(int p, Lattice lattice) {
  Elements e;
  if (lattice != Lattice::kGaussRadau) {
    for (bool triangle : {true, false}) {
      e.of[Shape(triangle)] = new CellElement(triangle, NodesAlongS(lattice, p + 1));
    }
  } else {
    e.of[Geometry::SQUARE] = new mfem::L2_QuadrilateralElement(p);
    if (p == 0) e.of[Geometry::TRIANGLE] = new mfem::L2_TriangleElement(0);
    if (p > 0) {
      e.of[Geometry::TRIANGLE] =
          new NodalElement(true, NodesAlongS(lattice, p), NodesAlongT(lattice, p));
    }
  }
  for (bool triangle : {true, false}) e.own_dofs[Shape(triangle)] = e.of[Shape(triangle)]->GetDof();
  e.trace = new mfem::L2_SegmentElement(p);
  return e;
}

// Elements live as long as the process, so none that Python holds can dangle.
const Elements& SharedElements(int continuity, int p, int dimension, Lattice lattice) {
  static auto& made = *new std::map<std::tuple<int, int, int, Lattice>, Elements>;
  const auto [at, is_new] = made.try_emplace({continuity, p, dimension, lattice});
  if (is_new) {
    using Kind = mfem::FiniteElement;
    at->second = dimension == 3                         ? Solids(p)
                 : continuity == Collection::CONTINUOUS ? Continuous(p, lattice)
                 : continuity == Collection::TANGENTIAL ? Vectors(p, lattice, Kind::H_CURL)
                 : continuity == Collection::NORMAL     ? Vectors(p + 1, lattice, Kind::H_DIV)
                                                        : Discontinuous(p, lattice);
  }
  return at->second;
}

}  // namespace

Collection::Collection(int continuity, int p, int dimension, int lattice, const char* prefix)
    : FiniteElementCollection(p + (continuity == NORMAL)),
      continuity_(continuity),
      dimension_(dimension),
      lattice_(Lattice(lattice)),
      elements_(SharedElements(continuity, p, dimension, lattice_)),
      prefix_(prefix),
      name_(prefix_ + "_" + std::to_string(dimension) + "D_P" + std::to_string(p)) {
  ExtendCollapsedRules(Geometry::TRIANGLE, std::max(64, 4 * base_p + 16));
  if (dimension == 3) ExtendCollapsedRules(Geometry::TETRAHEDRON, std::max(48, 2 * base_p + 24));
  const int count = elements_.own_dofs[Geometry::SEGMENT];
  for (int k = 0; k < count; ++k) {
    edge_order_[0].push_back(k);
    // MFEM writes a change of sign as -1 - index.
    edge_order_[1].push_back(continuity == CONTINUOUS ? count - 1 - k : k - count);
  }
  for (int k = 0; dimension == 3 && k < count * count; ++k) {
    const int along = k % count, across = k / count;
    for (int orientation = 0; orientation < 8; ++orientation) {
      // MFEM's quad starts at the vertex orientation / 2, and an odd one runs backwards.
      const int turns = orientation / 2;
      int a = orientation % 2 ? across : along, b = orientation % 2 ? along : across;
      for (int turn = 0; turn < turns; ++turn) a = count - 1 - std::exchange(b, a);
      quad_order_[orientation].resize(count * count);
      quad_order_[orientation][b * count + a] = k;
    }
    triangle_order_[0].push_back(k);
    triangle_order_[1].push_back(across * count + count - 1 - along);
  }
}

const mfem::FiniteElement* Collection::FiniteElementForGeometry(Geometry::Type geometry) const {
  if (Geometry::Dimension[geometry] > 2 && !elements_.of[geometry] &&
      error_mode == RAISE_MFEM_ERROR) {
    Refuse(dimension_ == 2 ? "these Duffy elements exist on triangles and quadrilaterals only"
                           : "Duffy elements exist on neither prisms nor pyramids");
  }
  return elements_.of[geometry];
}

const mfem::FiniteElement* Collection::TraceFiniteElementForGeometry(
    Geometry::Type geometry) const {
  const bool separate = elements_.trace && geometry == Geometry::SEGMENT;
  return separate ? elements_.trace : FiniteElementForGeometry(geometry);
}

int Collection::DofForGeometry(Geometry::Type geometry) const {
  FiniteElementForGeometry(geometry);
  return has_interiors_ || Geometry::Dimension[geometry] < 3 ? elements_.own_dofs[geometry] : 0;
}

const int* Collection::DofOrderForOrientation(Geometry::Type geometry, int orientation) const {
  if (dimension_ == 3 && geometry == Geometry::TRIANGLE)
    return triangle_order_[orientation % 2].data();
  if (dimension_ == 3 && geometry == Geometry::SQUARE) return quad_order_[orientation].data();
  return geometry == Geometry::SEGMENT ? edge_order_[orientation <= 0].data() : nullptr;
}

// Static condensation needs only the traces' numbering and signs, which are MFEM's.
mfem::FiniteElementCollection* Collection::GetTraceCollection() const {
  if (dimension_ == 3) {
    auto* traces = static_cast<Collection*>(Clone(base_p));
    traces->has_interiors_ = false;
    return traces;
  }
  const int integrated = mfem::BasisType::IntegratedGLL;
  switch (continuity_) {
    case CONTINUOUS:
      return new mfem::H1_Trace_FECollection(base_p, 2);
    case TANGENTIAL:
      return new mfem::ND_Trace_FECollection(base_p, 2, mfem::BasisType::GaussLobatto, integrated);
    case NORMAL:
      return new mfem::RT_Trace_FECollection(base_p - 1, 2, mfem::FiniteElement::INTEGRAL,
                                             integrated);
    default:
      return FiniteElementCollection::GetTraceCollection();
  }
}

}  // namespace duffy
