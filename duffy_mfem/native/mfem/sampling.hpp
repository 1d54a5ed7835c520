// Evaluates MFEM's coefficients at many points of many cells in one call.
#pragma once

#include "mfem.hpp"
#include "span.hpp"

namespace duffy {

// Each fills values[component][cell][point]. The points are given twice: in the reference cell of
// each element, as reference[axis][cell][point], and in space, as x[axis][cell][point].
// The coefficient sees the given attributes, so that one meant for a boundary can be sampled from
// the cells beside it. A matrix's components come row by row.
void SampleScalars(mfem::Coefficient& coefficient, mfem::Mesh& mesh, Span<const int> attributes,
                   Span<const int> elements, Span<const double> reference, Span<const double> x,
                   Span<double> values);
void SampleVectors(mfem::VectorCoefficient& coefficient, mfem::Mesh& mesh,
                   Span<const int> attributes, Span<const int> elements,
                   Span<const double> reference, Span<const double> x, Span<double> values);
void SampleMatrices(mfem::MatrixCoefficient& coefficient, mfem::Mesh& mesh,
                    Span<const int> attributes, Span<const int> elements,
                    Span<const double> reference, Span<const double> x, Span<double> values);

}  // namespace duffy
