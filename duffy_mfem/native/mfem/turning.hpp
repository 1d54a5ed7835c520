// Rotates the vertices of triangles, and keeps right what MFEM remembers of their order.
// In each function, turns[cell] is the vertex that comes first afterwards.
#pragma once

#include <vector>

#include "mfem.hpp"
#include "span.hpp"

namespace duffy {

// The transformations of the last refinement still lead to the coarse mesh afterwards.
// With `keep_edges` the edges keep their numbers, which a saved copy of the mesh then would not.
void TurnTriangles(mfem::Mesh& mesh, Span<const int> turns, bool keep_edges);

// Updates a space that was current before TurnTriangles, so that its fields are interpolated.
void UpdateAfterTurning(mfem::FiniteElementSpace& space, Span<const int> turns);

// Updates a space that was current before a refinement which TurnTriangles followed.
void UpdateAfterRefiningAndTurning(mfem::FiniteElementSpace& space);

// How many times the mesh has changed since the space was updated.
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
  std::vector<mfem::DenseMatrix> corners_;  // [cell](axis, vertex), before any turn
  HiddenNodes nodes_;
  std::vector<int> turns_;
};

bool PrefersNonconforming(const mfem::ThresholdRefiner& refiner);

}  // namespace duffy
