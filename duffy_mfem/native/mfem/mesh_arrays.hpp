// Whole meshes in and out of MFEM, so that Python never loops over cells.
// Per-cell tables have four columns, and a triangle's last is -1.
#pragma once

#include "mfem.hpp"
#include "span.hpp"

namespace duffy {

void GetCells(const mfem::Mesh& mesh, Span<int> vertices, Span<int> edges, Span<int> attributes);

void GetBoundary(const mfem::Mesh& mesh, Span<int> edges, Span<int> attributes);

// The image of reference points [point][2] in every cell of one shape, as [axis][cell][point].
// Cells of the other shape are left alone.
void MapPoints(const mfem::Mesh& mesh, bool triangles, Span<const double> points,
               Span<double> images);

// Fills an empty mesh. coordinates is [vertex][axis] and segments is [segment][2].
void FillMesh(mfem::Mesh& mesh, Span<const double> coordinates, Span<const int> cells,
              Span<const int> attributes, Span<const int> segments,
              Span<const int> segment_attributes);

// Sets the nodes of every cell of one shape from [cell of that shape][local DOF][axis].
void SetNodes(mfem::Mesh& mesh, bool triangles, Span<const double> values);

// Whether these have been updated since their mesh was last refined or turned.
bool SpaceIsCurrent(const mfem::FiniteElementSpace& space);
bool FieldIsCurrent(const mfem::GridFunction& field);

// Values [component][element][point] at reference points [point][2] of cells. The coefficient sees
// the given attributes, so that one meant for a boundary can be sampled from the cells beside it.
// maps[element][3][2] moves the points first; see mesh/origin.py.
void Sample(mfem::Coefficient& coefficient, mfem::Mesh& mesh, Span<const int> attributes,
            Span<const int> elements, Span<const double> maps, Span<const double> points,
            Span<double> values);
void SampleVector(mfem::VectorCoefficient& coefficient, mfem::Mesh& mesh,
                  Span<const int> attributes, Span<const int> elements, Span<const double> maps,
                  Span<const double> points, Span<double> values);
void SampleMatrix(mfem::MatrixCoefficient& coefficient, mfem::Mesh& mesh,
                  Span<const int> attributes, Span<const int> elements, Span<const double> maps,
                  Span<const double> points, Span<double> values);

}  // namespace duffy
