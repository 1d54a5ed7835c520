#include "mesh_arrays.hpp"

#include "lattice.hpp"
#include "turning.hpp"

namespace duffy {
namespace {

mfem::IntegrationPoint Point(Span<const double> points, std::size_t k) {
  return CellPoint(points[2 * k], points[2 * k + 1], false);
}

template <class Evaluate>
void SampleWith(Evaluate evaluate, int components, mfem::Mesh& mesh, Span<const int> attributes,
                Span<const int> elements, Span<const double> maps, Span<const double> points,
                Span<double> values) {
  const std::size_t count = points.size / 2;
  for (std::size_t e = 0; e < elements.size; ++e) {
    mfem::ElementTransformation& map = *mesh.GetElementTransformation(elements[e]);
    map.Attribute = attributes[e];
    for (std::size_t k = 0; k < count; ++k) {
      const double x = points[2 * k], y = points[2 * k + 1], *to = &maps[6 * e];
      auto image = [&](int i) { return (1 - x - y) * to[i] + x * to[2 + i] + y * to[4 + i]; };
      const mfem::IntegrationPoint ip = CellPoint(image(0), image(1), false);
      map.SetIntPoint(&ip);
      const double* value = evaluate(map, ip);
      for (int c = 0; c < components; ++c) values[(c * elements.size + e) * count + k] = value[c];
    }
  }
}

}  // namespace

void GetCells(const mfem::Mesh& mesh, Span<int> vertices, Span<int> edges, Span<int> attributes) {
  for (int cell = 0; cell < mesh.GetNE(); ++cell) {
    const mfem::Element& element = *mesh.GetElement(cell);
    const int* sides = mesh.ElementToEdgeTable().GetRow(cell);
    for (int k = 0; k < 4; ++k) {
      const bool present = k < element.GetNVertices();
      vertices[4 * cell + k] = present ? mesh.GetElement(cell)->GetVertices()[k] : -1;
      edges[4 * cell + k] = present ? sides[k] : -1;
    }
    attributes[cell] = element.GetAttribute();
  }
}

void GetBoundary(const mfem::Mesh& mesh, Span<int> edges, Span<int> attributes) {
  for (int k = 0; k < mesh.GetNBE(); ++k) {
    edges[k] = mesh.GetBdrElementFaceIndex(k);
    attributes[k] = mesh.GetBdrAttribute(k);
  }
}

void MapPoints(const mfem::Mesh& mesh, bool triangles, Span<const double> points,
               Span<double> images) {
  const mfem::GridFunction* nodes = mesh.GetNodes();
  const mfem::LinearFECollection linear;
  const auto* collection = nodes ? nodes->FESpace()->FEColl() : &linear;
  const mfem::FiniteElement& element = *collection->FiniteElementForGeometry(Shape(triangles));
  const int dofs = element.GetDof(), count = points.size / 2;
  mfem::DenseMatrix shapes(dofs, count), corners;
  for (int k = 0; k < count; ++k) {
    mfem::Vector shape(shapes.GetColumn(k), dofs);
    element.CalcShape(Point(points, k), shape);
  }
  mfem::Array<int> vdofs;
  mfem::Vector values;
  for (int cell = 0; cell < mesh.GetNE(); ++cell) {
    if (mesh.GetElementGeometry(cell) != Shape(triangles)) continue;
    if (nodes) {
      nodes->FESpace()->GetElementVDofs(cell, vdofs);
      nodes->GetSubVector(vdofs, values);
    } else {
      mesh.GetPointMatrix(cell, corners);
      corners.Transpose();
    }
    for (int axis = 0; axis < mesh.SpaceDimension(); ++axis) {
      shapes.MultTranspose((nodes ? values.GetData() : corners.GetData()) + axis * dofs,
                           &images[(std::size_t(axis) * mesh.GetNE() + cell) * count]);
    }
  }
}

void FillMesh(mfem::Mesh& mesh, Span<const double> coordinates, Span<const int> cells,
              Span<const int> attributes, Span<const int> segments,
              Span<const int> segment_attributes) {
  for (std::size_t k = 0; k < coordinates.size; k += mesh.SpaceDimension()) {
    mesh.AddVertex(&coordinates[k]);
  }
  for (std::size_t k = 0; k < attributes.size; ++k) {
    if (cells[4 * k + 3] < 0) {
      mesh.AddTriangle(&cells[4 * k], attributes[k]);
    } else {
      mesh.AddQuad(&cells[4 * k], attributes[k]);
    }
  }
  for (std::size_t k = 0; k < segment_attributes.size; ++k) {
    mesh.AddBdrSegment(&segments[2 * k], segment_attributes[k]);
  }
  mesh.FinalizeTopology(false);
  mesh.CheckBdrElementOrientation(true);
}

void SetNodes(mfem::Mesh& mesh, bool triangles, Span<const double> values) {
  mfem::GridFunction& nodes = *mesh.GetNodes();
  mfem::Array<int> dofs;
  std::size_t next = 0;
  for (int cell = 0; cell < mesh.GetNE(); ++cell) {
    if (mesh.GetElementGeometry(cell) != Shape(triangles)) continue;
    nodes.FESpace()->GetElementDofs(cell, dofs);
    for (int dof : dofs) {
      for (int axis = 0; axis < mesh.SpaceDimension(); ++axis) {
        nodes(nodes.FESpace()->DofToVDof(dof, axis)) = values[next++];
      }
    }
  }
  mesh.NodesUpdated();
}

bool SpaceIsCurrent(const mfem::FiniteElementSpace& space) { return !ChangesBehind(space); }

bool FieldIsCurrent(const mfem::GridFunction& field) {
  struct Internals : mfem::GridFunction {
    using GridFunction::fes_sequence;
  };
  const mfem::FiniteElementSpace& space = *field.FESpace();
  return SpaceIsCurrent(space) && field.*&Internals::fes_sequence == space.GetSequence() &&
         field.Size() == space.GetVSize();
}

void Sample(mfem::Coefficient& coefficient, mfem::Mesh& mesh, Span<const int> attributes,
            Span<const int> elements, Span<const double> maps, Span<const double> points,
            Span<double> values) {
  double value;
  auto evaluate = [&](auto& map, auto& ip) { return &(value = coefficient.Eval(map, ip)); };
  SampleWith(evaluate, 1, mesh, attributes, elements, maps, points, values);
}

void SampleVector(mfem::VectorCoefficient& coefficient, mfem::Mesh& mesh,
                  Span<const int> attributes, Span<const int> elements, Span<const double> maps,
                  Span<const double> points, Span<double> values) {
  mfem::Vector value(coefficient.GetVDim());
  auto evaluate = [&](auto& map, auto& ip) {
    return coefficient.Eval(value, map, ip), value.GetData();
  };
  SampleWith(evaluate, value.Size(), mesh, attributes, elements, maps, points, values);
}

void SampleMatrix(mfem::MatrixCoefficient& coefficient, mfem::Mesh& mesh,
                  Span<const int> attributes, Span<const int> elements, Span<const double> maps,
                  Span<const double> points, Span<double> values) {
  mfem::DenseMatrix value(coefficient.GetHeight(), coefficient.GetWidth());
  auto evaluate = [&](auto& map, auto& ip) {
    return coefficient.Eval(value, map, ip), value.GetData();
  };
  SampleWith(evaluate, value.Height() * value.Width(), mesh, attributes, elements, maps, points,
             values);
}

}  // namespace duffy
