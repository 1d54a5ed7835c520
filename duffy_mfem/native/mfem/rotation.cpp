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

void RotateVertices(Mesh& mesh, const int* rotations) {
  for (int cell = 0; cell < mesh.GetNE(); ++cell) {
    int* vertices = mesh.GetElement(cell)->GetVertices();
    std::rotate(vertices, vertices + rotations[cell], vertices + 3);
  }
}

void RebuildEdges(Mesh& mesh) {
  (mesh.*&MeshInternals::GetElementToEdgeTable)(*(mesh.*&MeshInternals::el_to_edge));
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
  for (Geometry::Type shape : {Geometry::TRIANGLE, Geometry::SQUARE}) {
    const mfem::IntegrationRule& vertices = *mfem::Geometries.GetVertices(shape);
    identity.point_matrices[shape].SetSize(2, vertices.Size(), 1);
    for (int k = 0; k < vertices.Size(); ++k) {
      vertices[k].Get(&identity.point_matrices[shape](0, k, 0), 2);
    }
  }
  for (int cell = 0; cell < mesh.GetNE(); ++cell) {
    identity.embeddings.Append(mfem::Embedding(cell, mesh.GetElementGeometry(cell)));
  }
  return identity;
}

// The barycentric coordinates (vertex, point) of reference points (axis, point) of a rotated
// triangle, by the vertices' numbers before the rotation.
DenseMatrix Barycentric(const DenseMatrix& points, int rotation) {
  DenseMatrix weights(3);
  for (int k = 0; k < 3; ++k) {
    weights(rotation, k) = 1 - points(0, k) - points(1, k);
    weights((rotation + 1) % 3, k) = points(0, k);
    weights((rotation + 2) % 3, k) = points(1, k);
  }
  return weights;
}

// Rewrites a refinement's transformations for rotated children, and for parents whose rotation, if
// there was one, has been undone.
void Compose(Transforms& transforms, const Mesh& mesh, const int* child_rotations,
             const int* parent_rotations = nullptr) {
  std::map<std::array<int, 3>, int> numbers;
  for (int cell = 0; cell < mesh.GetNE(); ++cell) {
    if (mesh.GetElementGeometry(cell) != Geometry::TRIANGLE) continue;
    mfem::Embedding& child = transforms.embeddings[cell];
    const std::array<int, 3> key = {int(child.matrix), child_rotations[cell],
                                    parent_rotations ? parent_rotations[child.parent] : 0};
    child.matrix = numbers.try_emplace(key, numbers.size()).first->second;
  }
  mfem::DenseTensor& matrices = transforms.point_matrices[Geometry::TRIANGLE];
  mfem::DenseTensor composed(2, 3, numbers.size());
  for (const auto& [key, number] : numbers) {
    const DenseMatrix weights = Barycentric(matrices(key[0]), key[2]);
    for (int k = 0; k < 3; ++k) {
      for (int axis : {0, 1}) composed(axis, k, number) = weights(axis + 1, (k + key[1]) % 3);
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

void RotateTriangles(Mesh& mesh, Span<const int> rotations, bool keep_edges) {
  const bool refined = mesh.GetLastOperation() == Mesh::REFINE;
  if (refined) Compose(LastRefinement(mesh), mesh, rotations.data);
  mfem::GridFunction* nodes = mesh.GetNodes();
  // MFEM permutes only its own elements, and forgets the other fields in the nodes' space.
  const bool permute = nodes && nodes->OwnFEC() && !IsDuffySpace(nodes->FESpace());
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
