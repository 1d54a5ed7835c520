// Copies whole meshes in and out of MFEM, so that Python never loops over cells.
// A shape is a value of mfem::Geometry::Type.
#pragma once

#include "mfem.hpp"
#include "span.hpp"

namespace duffy {

void GetShapes(const mfem::Mesh& mesh, Span<int> shapes, Span<int> attributes);

// Writes each cell's vertices, edges or faces at the start of its row of numbers[cell][k].
void GetEntities(const mfem::Mesh& mesh, int dimension, Span<int> numbers);

void GetBoundary(const mfem::Mesh& mesh, Span<int> edges, Span<int> attributes);

// Gives each cell's parent in the last refinement, and where the origin and the unit vectors of its
// reference cell lie in the parent's, as maps[cell][point][axis].
void GetEmbeddings(const mfem::Mesh& mesh, Span<int> parents, Span<double> maps);

// Maps reference points [point][axis] into every cell of one shape, as [axis][cell][point].
// Cells of other shapes are left alone.
void MapPoints(const mfem::Mesh& mesh, int shape, Span<const double> points, Span<double> images);

// Fills an empty mesh from coordinates[vertex][axis]. Each row of `cells` and of `facets` has a
// shape, an attribute, and then the vertices, in as many columns as a box of that kind has corners.
void FillMesh(mfem::Mesh& mesh, Span<const double> coordinates, Span<const int> cells,
              Span<const int> facets);

// Sets the nodes of every cell of one shape from [cell of that shape][local DOF][axis].
void SetNodes(mfem::Mesh& mesh, int shape, Span<const double> values);

// These tell whether a space or a field has been updated since its mesh last changed.
bool SpaceIsCurrent(const mfem::FiniteElementSpace& space);
bool FieldIsCurrent(const mfem::GridFunction& field);

}  // namespace duffy
