// Rotates the vertices of simplices, and updates whatever in MFEM depends on their order.
// In each function, rotations[cell] is the number of one of the rotations in reference/cells.py.
#pragma once

#include <vector>

#include "mfem.hpp"
#include "span.hpp"

namespace duffy {

// Rotates the cells, and gives boundary triangles their apexes. The last refinement's
// transformations still lead to the coarse mesh. With `keep_edges` the edges keep their numbers,
// though a saved copy of the mesh would not.
void RotateCells(mfem::Mesh& mesh, Span<const int> rotations, bool keep_edges);

// Updates a space that was current before RotateCells, so that its fields are interpolated.
void UpdateAfterRotation(mfem::FiniteElementSpace& space, Span<const int> rotations);

// Updates a space that was current before a refinement which RotateCells followed.
void UpdateAfterRefinementAndRotation(mfem::FiniteElementSpace& space);

// Whether the tetrahedra and the boundary triangle at each face agree on its apex.
bool IsSorted(const mfem::Mesh& mesh);

// Whether any tetrahedra have the marks that MFEM's bisection needs, which a rotation removes.
bool IsMarkedForBisection(const mfem::Mesh& mesh);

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
