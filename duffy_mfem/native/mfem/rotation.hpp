// Rotates the vertices of triangles, and updates whatever in MFEM depends on their order.
// In each function, rotations[cell] is the vertex that comes first afterwards.
#pragma once

#include <vector>

#include "mfem.hpp"
#include "span.hpp"

namespace duffy {

// Rotates the triangles. The last refinement's transformations still lead to the coarse mesh. With
// `keep_edges` the edges keep their numbers, though a saved copy of the mesh would not.
void RotateTriangles(mfem::Mesh& mesh, Span<const int> rotations, bool keep_edges);

// Updates a space that was current before RotateTriangles, so that its fields are interpolated.
void UpdateAfterRotation(mfem::FiniteElementSpace& space, Span<const int> rotations);

// Updates a space that was current before a refinement which RotateTriangles followed.
void UpdateAfterRefinementAndRotation(mfem::FiniteElementSpace& space);

// Counts the changes of the mesh since the space was last updated.
int ChangesBehind(const mfem::FiniteElementSpace& space);

// Takes a mesh's nodes away until Restore is called.
class HiddenNodes {
 public:
  explicit HiddenNodes(mfem::Mesh& mesh);
  void Restore();

 private:
  mfem::Mesh& mesh_;
  mfem::GridFunction* nodes_;
};

// MFEM bisects the side opposite a triangle's third vertex, which in an oriented mesh is the
// shortest. Between the constructor and Finish it is the longest, and the mesh may be refined once.
// Finish orients the new triangles. Spaces then see one ordinary refinement.
class Bisection {
 public:
  explicit Bisection(mfem::Mesh& mesh);
  void Finish();

 private:
  mfem::Mesh& mesh_;
  const long sequence_;
  std::vector<mfem::DenseMatrix> corners_;  // [cell](axis, vertex), before any rotation
  HiddenNodes nodes_;
  std::vector<int> rotations_;
};

bool PrefersNonconforming(const mfem::ThresholdRefiner& refiner);

}  // namespace duffy
