#include "rotation.hpp"

#include <algorithm>
#include <array>
#include <map>

#include "fields.hpp"
#include "internals.hpp"

namespace duffy {
namespace {

using mfem::DenseMatrix;
using mfem::Geometry;
using mfem::Mesh;
using Transforms = mfem::CoarseFineTransformations;

Geometry::Type SimplexOf(const Mesh& mesh) {
  return mesh.Dimension() == 2 ? Geometry::TRIANGLE : Geometry::TETRAHEDRON;
}

// The old number of the k-th vertex of a rotated simplex.
int OldVertex(int dimension, int rotation, int k) {
  static constexpr char kEvenOrders[12][5] = {"0123", "0231", "0312", "1032", "1203", "1320",
                                              "2013", "2130", "2301", "3021", "3102", "3210"};
  return dimension == 2 ? (rotation + k) % 3 : kEvenOrders[rotation][k] - '0';
}

// The vertex of a triangle that comes last in a tetrahedron.
int ApexOf(const mfem::Element& triangle, const mfem::Element& cell) {
  const int *face = triangle.GetVertices(), *vertices = cell.GetVertices();
  return vertices[std::count(face, face + 3, vertices[3]) ? 3 : 2];
}

int ApexOfBoundary(const Mesh& mesh, int k) {
  int cell, other;
  mesh.GetFaceElements(mesh.GetBdrElementFaceIndex(k), &cell, &other);
  return ApexOf(*mesh.GetBdrElement(k), *mesh.GetElement(cell));
}

void RotateVertices(Mesh& mesh, const int* rotations) {
  const int dimension = mesh.Dimension();
  for (int cell = 0; cell < mesh.GetNE(); ++cell) {
    if (mesh.GetElementGeometry(cell) != SimplexOf(mesh)) continue;
    int *vertices = mesh.GetElement(cell)->GetVertices(), old[4];
    std::copy_n(vertices, dimension + 1, old);
    for (int k = 0; k <= dimension; ++k)
      vertices[k] = old[OldVertex(dimension, rotations[cell], k)];
    if (dimension == 3)
      static_cast<mfem::Tetrahedron*>(mesh.GetElement(cell))->SetRefinementFlag(0);
  }
  for (int k = 0; k < mesh.GetNBE(); ++k) {
    if (mesh.GetBdrElementGeometry(k) != Geometry::TRIANGLE) continue;
    int* vertices = mesh.GetBdrElement(k)->GetVertices();
    int* apex = std::find(vertices, vertices + 3, ApexOfBoundary(mesh, k));
    std::rotate(vertices, apex + 1, vertices + 3);
  }
}

void RebuildEdges(Mesh& mesh) {
  (mesh.*&MeshInternals::GetElementToEdgeTable)(*(mesh.*&MeshInternals::el_to_edge));
  if (mesh.Dimension() == 3) (mesh.*&MeshInternals::GetElementToFaceTable)(0);
  (mesh.*&MeshInternals::GenerateFaces)();
}

void RebuildSharedEdges([[maybe_unused]] Mesh& mesh) {
#ifdef MFEM_USE_MPI
  if (auto* divided = dynamic_cast<mfem::ParMesh*>(&mesh)) {
    struct Internals : mfem::ParMesh {
      using ParMesh::DeleteFaceNbrData;
    };
    (divided->*&Internals::DeleteFaceNbrData)();
    divided->Finalize(false, false);
  }
#endif
}

void RotateTopology(Mesh& mesh, const std::vector<int>& rotations) {
  (mesh.*&MeshInternals::ResetLazyData)();
  RotateVertices(mesh, rotations.data());
  RebuildEdges(mesh);
  RebuildSharedEdges(mesh);
}

void Exchange(Transforms& a, Transforms& b) {
  mfem::Swap(a.embeddings, b.embeddings);
  for (int g = 0; g < Geometry::NumGeom; ++g) a.point_matrices[g].Swap(b.point_matrices[g]);
}

// Returns refinement transformations in which each cell is its own only child.
Transforms Identity(const Mesh& mesh) {
  Transforms identity;
  for (Geometry::Type shape :
       {SimplexOf(mesh), Geometry::TensorProductGeometry(mesh.Dimension())}) {
    const mfem::IntegrationRule& vertices = *mfem::Geometries.GetVertices(shape);
    identity.point_matrices[shape].SetSize(mesh.Dimension(), vertices.Size(), 1);
    for (int k = 0; k < vertices.Size(); ++k) {
      vertices[k].Get(&identity.point_matrices[shape](0, k, 0), mesh.Dimension());
    }
  }
  for (int cell = 0; cell < mesh.GetNE(); ++cell) {
    identity.embeddings.Append(mfem::Embedding(cell, mesh.GetElementGeometry(cell)));
  }
  return identity;
}

// The barycentric coordinates (vertex, point) of reference points (axis, point) of a rotated
// simplex, by the vertices' numbers before the rotation.
DenseMatrix Barycentric(const DenseMatrix& points, int rotation) {
  const int dimension = points.Height();
  DenseMatrix weights(dimension + 1);
  for (int k = 0; k <= dimension; ++k) {
    double& rest = weights(OldVertex(dimension, rotation, 0), k) = 1;
    for (int axis = 0; axis < dimension; ++axis) {
      rest -= weights(OldVertex(dimension, rotation, axis + 1), k) = points(axis, k);
    }
  }
  return weights;
}

// Rewrites a refinement's transformations for rotated children, and for parents whose rotation, if
// there was one, has been undone.
void Compose(Transforms& transforms, const Mesh& mesh, const int* child_rotations,
             const int* parent_rotations = nullptr) {
  std::map<std::array<int, 3>, int> numbers;
  for (int cell = 0; cell < mesh.GetNE(); ++cell) {
    if (mesh.GetElementGeometry(cell) != SimplexOf(mesh)) continue;
    mfem::Embedding& child = transforms.embeddings[cell];
    const std::array<int, 3> key = {int(child.matrix), child_rotations[cell],
                                    parent_rotations ? parent_rotations[child.parent] : 0};
    child.matrix = numbers.try_emplace(key, numbers.size()).first->second;
  }
  mfem::DenseTensor& matrices = transforms.point_matrices[SimplexOf(mesh)];
  const int dimension = mesh.Dimension();
  mfem::DenseTensor composed(dimension, dimension + 1, numbers.size());
  for (const auto& [key, number] : numbers) {
    const DenseMatrix weights = Barycentric(matrices(key[0]), key[2]);
    for (int k = 0; k <= dimension; ++k) {
      for (int axis = 0; axis < dimension; ++axis) {
        composed(axis, k, number) = weights(axis + 1, OldVertex(dimension, key[1], k));
      }
    }
  }
  matrices.Swap(composed);
}

Transforms& LastRefinement(Mesh& mesh) {
  mesh.GetRefinementTransforms();  // MFEM completes them on demand
  return mesh.*&MeshInternals::CoarseFineTr;
}

// The squared length of the side that starts at each vertex.
std::array<double, 3> Sides(const DenseMatrix& corners) {
  std::array<double, 3> sides;
  for (int k = 0; k < 3; ++k) {
    sides[k] = mfem::DistanceSquared(corners.GetColumn(k), corners.GetColumn((k + 1) % 3),
                                     corners.Height());
  }
  return sides;
}

std::vector<DenseMatrix> Corners(Mesh& mesh) {
  std::vector<DenseMatrix> corners(mesh.GetNE());
  for (int cell = 0; cell < mesh.GetNE(); ++cell) {
    mesh.GetElementTransformation(cell)->Transform(
        *mfem::Geometries.GetVertices(Geometry::TRIANGLE), corners[cell]);
  }
  return corners;
}

}  // namespace

void RotateCells(Mesh& mesh, Span<const int> rotations, bool keep_edges) {
  const bool refined = mesh.GetLastOperation() == Mesh::REFINE;
  if (refined) Compose(LastRefinement(mesh), mesh, rotations.data);
  mfem::GridFunction* nodes = mesh.GetNodes();
  // MFEM permutes only its own elements, and forgets the other fields in the nodes' space.
  const bool permute =
      nodes && nodes->OwnFEC() && mesh.Dimension() == 2 && !IsDuffySpace(nodes->FESpace());
  mfem::DSTable* old_edges = nullptr;
  mfem::Table* old_cells = nullptr;
  if (permute) (mesh.*&MeshInternals::PrepareNodeReorder)(&old_edges, &old_cells);
  // MFEM numbers the edges from this table if it exists, and otherwise in the cells' order.
  if (keep_edges) mesh.GetEdgeVertexTable();
  if (!keep_edges) (mesh.*&MeshInternals::ResetLazyData)();
  RotateVertices(mesh, rotations.data);
  if (permute) {
    (mesh.*&MeshInternals::DoNodeReorder)(old_edges, old_cells);
    delete old_edges;
    delete old_cells;
  } else {
    RebuildEdges(mesh);
    ++(mesh.*&MeshInternals::sequence);
  }
  mesh.*& MeshInternals::last_operation = refined ? Mesh::REFINE : Mesh::NONE;
  HiddenNodes hidden(mesh);
  RebuildSharedEdges(mesh);
  hidden.Restore();
  if (nodes && !permute) {
    UpdateAfterRotation(*nodes->FESpace(), rotations);
    nodes->Update();
  }
  mesh.NodesUpdated();
}

// To MFEM, the rotation is presented as a refinement in which each cell has one child.
void UpdateAfterRotation(mfem::FiniteElementSpace& space, Span<const int> rotations) {
  Mesh& mesh = *space.GetMesh();
  Transforms transforms = Identity(mesh);
  Compose(transforms, mesh, rotations.data);
  Mesh::Operation operation = Mesh::REFINE;
  auto exchange = [&] {
    Exchange(transforms, mesh.*&MeshInternals::CoarseFineTr);
    std::swap(operation, mesh.*&MeshInternals::last_operation);
  };
  mfem::OperatorHandle& update = space.*&SpaceInternals::Th;
  const bool matrix_wanted = update.Type() == mfem::Operator::MFEM_SPARSEMAT;
  // Any other type of operator would read the transformations later, when it is applied.
  update.SetType(mfem::Operator::MFEM_SPARSEMAT);
  exchange();
  try {
    space.Update();
  } catch (...) {
    exchange();
    throw;
  }
  exchange();
  if (!matrix_wanted) {
    update.SetOperatorOwner(false);
    update.Reset(update.Ptr());
  }
}

void UpdateAfterRefinementAndRotation(mfem::FiniteElementSpace& space) {
  ++(space.*&SpaceInternals::mesh_sequence);
  space.Update();
}

bool IsSorted(const Mesh& mesh) {
  if (!mesh.HasGeometry(Geometry::TETRAHEDRON)) return true;
  for (int face = 0; face < mesh.GetNFaces(); ++face) {
    int one, other;
    mesh.GetFaceElements(face, &one, &other);
    const auto apex = [&](int cell) { return ApexOf(*mesh.GetFace(face), *mesh.GetElement(cell)); };
    if (other >= 0 && apex(one) != apex(other)) return false;
  }
  for (int k = 0; k < mesh.GetNBE(); ++k) {
    if (mesh.GetBdrElement(k)->GetVertices()[2] != ApexOfBoundary(mesh, k)) return false;
  }
  return true;
}

bool IsMarkedForBisection(const Mesh& mesh) {
  const auto* first =
      mesh.GetNE() ? dynamic_cast<const mfem::Tetrahedron*>(mesh.GetElement(0)) : nullptr;
  return !first || mesh.Nonconforming() || first->GetRefinementFlag();
}

int ChangesBehind(const mfem::FiniteElementSpace& space) {
  return space.GetMesh() ? space.GetMesh()->GetSequence() - space.*&SpaceInternals::mesh_sequence
                         : 0;
}

HiddenNodes::HiddenNodes(Mesh& mesh) : mesh_(mesh), nodes_(mesh.GetNodes()) {
  mesh.*& MeshInternals::Nodes = nullptr;
}

void HiddenNodes::Restore() { mesh_.*& MeshInternals::Nodes = nodes_; }

Bisection::Bisection(Mesh& mesh)
    : mesh_(mesh), sequence_(mesh.GetSequence()), corners_(Corners(mesh)), nodes_(mesh) {
  if (mesh.GetLastOperation() == Mesh::REFINE) LastRefinement(mesh);
  for (const DenseMatrix& corners : corners_) {
    const auto sides = Sides(corners);
    rotations_.push_back(std::max_element(sides.begin(), sides.end()) - sides.begin());
  }
  RotateTopology(mesh, rotations_);
}

void Bisection::Finish() {
  std::vector<int> rotations;
  if (mesh_.GetSequence() == sequence_) {
    for (int rotation : rotations_) rotations.push_back((3 - rotation) % 3);
    RotateTopology(mesh_, rotations);
    return nodes_.Restore();
  }
  Transforms& transforms = LastRefinement(mesh_);
  std::vector<int> children(rotations_.size());
  for (const mfem::Embedding& child : transforms.embeddings) ++children[child.parent];
  DenseMatrix corners(mesh_.SpaceDimension(), 3);
  for (const mfem::Embedding& child : transforms.embeddings) {
    const int rotation = rotations_[child.parent], back = (3 - rotation) % 3;
    const DenseMatrix& points = transforms.point_matrices[Geometry::TRIANGLE](child.matrix);
    mfem::Mult(corners_[child.parent], Barycentric(points, rotation), corners);
    auto sides = Sides(corners);
    sides[back] *= 1 - 1e-8;  // a tie goes to the parent's apex
    const int shortest = std::min_element(sides.begin(), sides.end()) - sides.begin();
    rotations.push_back(children[child.parent] == 1 ? back : shortest);
  }
  Compose(transforms, mesh_, rotations.data(), rotations_.data());
  RotateTopology(mesh_, rotations);
  nodes_.Restore();
  (mesh_.*&MeshInternals::UpdateNodes)();
}

bool PrefersNonconforming(const mfem::ThresholdRefiner& refiner) {
  struct Internals : mfem::ThresholdRefiner {
    using ThresholdRefiner::non_conforming;
  };
  return refiner.*&Internals::non_conforming > 0;
}

}  // namespace duffy
