#include "submesh.hpp"

#include <algorithm>
#include <map>
#include <numeric>
#include <optional>
#include <vector>

#include "fields.hpp"
#include "lattice.hpp"

namespace duffy {
namespace {

using mfem::GridFunction;
using mfem::Mesh;
using Ids = std::vector<int>;

struct Parent {
  const Mesh& mesh;
  bool boundary;
  const mfem::Array<int>&vertices, &elements;
};

template <class Sub>
std::optional<Parent> ParentAs(const Mesh& mesh) {
  const auto* sub = dynamic_cast<const Sub*>(&mesh);
  if (!sub) return {};
  return Parent{*sub->GetParent(), sub->GetFrom() == mfem::SubMesh::From::Boundary,
                sub->GetParentVertexIDMap(), sub->GetParentElementIDMap()};
}

std::optional<Parent> ParentOf(const Mesh& mesh) {
#ifdef MFEM_USE_MPI
  if (auto parent = ParentAs<mfem::ParSubMesh>(mesh)) return parent;
#endif
  return ParentAs<mfem::SubMesh>(mesh);
}

// Returns each vertex's number in the root mesh.
Ids RootVertices(const Mesh& mesh) {
  Ids ids(mesh.GetNV());
  std::iota(ids.begin(), ids.end(), 0);
  if (const auto parent = ParentOf(mesh)) {
    if (parent->vertices.Size() != mesh.GetNV()) Refuse("the submesh was refined; make it anew");
    const Ids above = RootVertices(parent->mesh);
    for (int& id : ids) id = above[parent->vertices[id]];
  }
  return ids;
}

// The cells of a field's mesh, or its boundary elements.
struct Pieces {
  Pieces(const GridFunction& field, bool on_boundary)
      : mesh(*field.FESpace()->GetMesh()), boundary(on_boundary), root(RootVertices(mesh)) {}

  int Count() const { return boundary ? mesh.GetNBE() : mesh.GetNE(); }

  Ids Vertices(int k) const {
    const mfem::Element& element = boundary ? *mesh.GetBdrElement(k) : *mesh.GetElement(k);
    mfem::Array<int> own;
    element.GetVertices(own);
    Ids ids;
    for (int vertex : own) ids.push_back(root[vertex]);
    return ids;
  }

  void GetMap(int k, mfem::IsoparametricTransformation& map) const {
    boundary ? mesh.GetBdrElementTransformation(k, &map) : mesh.GetElementTransformation(k, &map);
  }

  const Mesh& mesh;
  const bool boundary;
  const Ids root;
};

Ids Sorted(Ids ids) { return std::sort(ids.begin(), ids.end()), ids; }

// A field on one piece, as a function of the reference points of the same piece in another mesh.
struct SourceValues : mfem::VectorCoefficient {
  explicit SourceValues(const GridFunction& source)
      : VectorCoefficient(source.VectorDim()), field(source) {}

  void Match(const Ids& own, const Ids& other) {
    const mfem::IntegrationRule& corners = *mfem::Geometries.GetVertices(map.GetGeometryType());
    from_other.SetIdentityTransformation(map.GetGeometryType());
    mfem::DenseMatrix& points = from_other.GetPointMat();
    for (std::size_t k = 0; k < other.size(); ++k) {
      const int corner = std::find(own.begin(), own.end(), other[k]) - own.begin();
      corners[corner].Get(points.GetColumn(k), points.Height());
    }
  }

  using VectorCoefficient::Eval;
  void Eval(mfem::Vector& value, mfem::ElementTransformation&,
            const mfem::IntegrationPoint& other) override {
    mfem::Vector x;
    from_other.Transform(other, x);
    mfem::IntegrationPoint ip;
    ip.Init(0);
    ip.Set(x.GetData(), x.Size());
    map.SetIntPoint(&ip);
    field.GetVectorValue(map, ip, value);
  }

  const GridFunction& field;
  mfem::IsoparametricTransformation map, from_other;
};

void ProjectOnShared(const GridFunction& source, bool source_boundary, GridFunction& target,
                     bool target_boundary) {
  const Pieces from(source, source_boundary), to(target, target_boundary);
  std::map<Ids, int> known;
  for (int k = 0; k < from.Count(); ++k) known[Sorted(from.Vertices(k))] = k;
  const mfem::FiniteElementSpace& space = *target.FESpace();
  const bool stock_flux = !IsDuffySpace(&space) &&
                          space.FEColl()->GetContType() == mfem::FiniteElementCollection::NORMAL;
  SourceValues values(source);
  mfem::IsoparametricTransformation map;
  mfem::DofTransformation orientation;
  mfem::Array<int> dofs;
  for (int k = 0; k < to.Count(); ++k) {
    const auto match = known.find(Sorted(to.Vertices(k)));
    if (match == known.end()) continue;
    from.GetMap(match->second, values.map);
    values.Match(from.Vertices(match->second), to.Vertices(k));
    to.GetMap(k, map);
    to.boundary ? space.GetBdrElementVDofs(k, dofs, orientation)
                : space.GetElementVDofs(k, dofs, orientation);
    const mfem::FiniteElement& element = to.boundary ? *space.GetBE(k) : *space.GetFE(k);
    mfem::Vector local(dofs.Size()), value, normal(map.GetSpaceDim());
    if (to.boundary && stock_flux) {  // these elements cannot project a vector
      if (map.GetSpaceDim() != map.GetDimension() + 1) Refuse("on a surface, use RTDuffy for both");
      for (int node = 0; node < local.Size(); ++node) {
        map.SetIntPoint(&element.GetNodes()[node]);
        values.Eval(value, map, map.GetIntPoint());
        mfem::CalcOrtho(map.Jacobian(), normal);
        local(node) = value * normal;
      }
    } else {
      element.Project(values, map, local);
    }
    orientation.TransformPrimal(local);
    target.SetSubVector(dofs, local);
  }
}

void CopySharedVertices(const GridFunction& source, GridFunction& target) {
  const Pieces from(source, false), to(target, false);
  std::map<int, int> known;
  for (int k = 0; k < from.mesh.GetNV(); ++k) known[from.root[k]] = k;
  mfem::Array<int> dofs;
  mfem::Vector values;
  for (int k = 0; k < to.mesh.GetNV(); ++k) {
    if (!known.count(to.root[k])) continue;
    source.FESpace()->GetVertexVDofs(known[to.root[k]], dofs);
    source.GetSubVector(dofs, values);
    target.FESpace()->GetVertexVDofs(k, dofs);
    target.SetSubVector(dofs, values);
  }
}

}  // namespace

const Mesh* RootOf(const Mesh& mesh) {
  const auto parent = ParentOf(mesh);
  return parent ? RootOf(parent->mesh) : &mesh;
}

bool KeepsVertexOrder(const Mesh& mesh) {
  const auto parent = ParentOf(mesh);
  // Only conforming meshes can be rotated, and a refined submesh cannot be compared.
  if (!parent || mesh.Nonconforming() || parent->elements.Size() != mesh.GetNE()) return true;
  mfem::Array<int> own, above;
  for (int cell = 0; cell < mesh.GetNE(); ++cell) {
    const int id = parent->elements[cell];
    mesh.GetElementVertices(cell, own);
    parent->boundary ? parent->mesh.GetBdrElementVertices(id, above)
                     : parent->mesh.GetElementVertices(id, above);
    if (parent->vertices[own[0]] != above[0]) return false;
  }
  return KeepsVertexOrder(parent->mesh);
}

void TransferByProjection(const GridFunction& source, GridFunction& target) {
  using Kind = mfem::FiniteElementCollection;
  const mfem::FiniteElementSpace &from = *source.FESpace(), &to = *target.FESpace();
  const int excess = from.GetMesh()->Dimension() - to.GetMesh()->Dimension();
  const int continuity = to.FEColl()->GetContType();
  // Two submeshes may share only an interface or a vertex, and MFEM transfers the DOFs there too.
  const bool siblings = ParentOf(*from.GetMesh()) && ParentOf(*to.GetMesh());
  if (siblings && continuity != Kind::DISCONTINUOUS && continuity == from.FEColl()->GetContType()) {
    if (continuity == Kind::CONTINUOUS) CopySharedVertices(source, target);
    if (!excess && to.GetMesh()->Dimension() > 1) ProjectOnShared(source, true, target, true);
  }
  ProjectOnShared(source, excess > 0, target, excess < 0);
}

}  // namespace duffy
