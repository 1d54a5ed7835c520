#include "mesh_arrays.hpp"

#include <algorithm>
#include <cmath>

#include "rotation.hpp"

namespace duffy {
namespace {

// Evaluates an element's basis at reference points [point][axis], as [DOF][point].
mfem::DenseMatrix Shapes(const mfem::FiniteElement& element, Span<const double> points) {
  const int dimension = element.GetDim();
  mfem::DenseMatrix shapes(element.GetDof(), points.size / dimension);
  for (int k = 0; k < shapes.Width(); ++k) {
    mfem::IntegrationPoint ip;
    ip.Init(0);
    ip.Set(&points[k * dimension], dimension);
    mfem::Vector shape(shapes.GetColumn(k), shapes.Height());
    element.CalcShape(ip, shape);
    // MFEM's nodal bases are rounded even at their own nodes, where a vertex should stay exact.
    const auto distance = [](double value) { return std::abs(value - std::round(value)); };
    if (std::all_of(shape.begin(), shape.end(), [&](double v) { return distance(v) < 1e-13; })) {
      for (double& value : shape) value = std::round(value);
    }
  }
  return shapes;
}

}  // namespace

void GetShapes(const mfem::Mesh& mesh, Span<int> shapes, Span<int> attributes) {
  for (int cell = 0; cell < mesh.GetNE(); ++cell) {
    shapes[cell] = mesh.GetElementGeometry(cell);
    attributes[cell] = mesh.GetAttribute(cell);
  }
}

void GetEntities(const mfem::Mesh& mesh, int dimension, Span<int> numbers) {
  if (mesh.GetNE() == 0) return;
  const std::size_t width = numbers.size / mesh.GetNE();
  for (int cell = 0; cell < mesh.GetNE(); ++cell) {
    if (dimension == 0) {
      mfem::Element& element = const_cast<mfem::Element&>(*mesh.GetElement(cell));
      std::copy_n(element.GetVertices(), element.GetNVertices(), &numbers[width * cell]);
    } else {
      const auto& table = dimension == 1 ? mesh.ElementToEdgeTable() : mesh.ElementToFaceTable();
      std::copy_n(table.GetRow(cell), table.RowSize(cell), &numbers[width * cell]);
    }
  }
}

void GetBoundary(const mfem::Mesh& mesh, Span<int> edges, Span<int> attributes) {
  for (int k = 0; k < mesh.GetNBE(); ++k) {
    edges[k] = mesh.GetBdrElementFaceIndex(k);
    attributes[k] = mesh.GetBdrAttribute(k);
  }
}

void GetEmbeddings(const mfem::Mesh& mesh, Span<int> parents, Span<double> maps) {
  if (mesh.GetNE() == 0) return;
  const mfem::CoarseFineTransformations& transforms = mesh.GetRefinementTransforms();
  const int dimension = mesh.Dimension();
  double* next = maps.data;
  for (int cell = 0; cell < mesh.GetNE(); ++cell) {
    const auto shape = mesh.GetElementGeometry(cell);
    const mfem::Embedding& child = transforms.embeddings[cell];
    parents[cell] = child.parent;
    for (int k = 0; k <= dimension; ++k) {
      const int vertex = k + (k > 1 && mfem::Geometry::IsTensorProduct(shape));
      next =
          std::copy_n(&transforms.point_matrices[shape](0, vertex, child.matrix), dimension, next);
    }
  }
}

void MapPoints(const mfem::Mesh& mesh, int shape, Span<const double> points, Span<double> images) {
  const mfem::GridFunction* nodes = mesh.GetNodes();
  const mfem::LinearFECollection linear;
  const auto* collection = nodes ? nodes->FESpace()->FEColl() : &linear;
  const auto geometry = mfem::Geometry::Type(shape);
  const mfem::DenseMatrix shapes = Shapes(*collection->FiniteElementForGeometry(geometry), points);
  const int dofs = shapes.Height(), count = shapes.Width();
  mfem::DenseMatrix corners;
  mfem::Array<int> vdofs;
  mfem::Vector values;
  for (int cell = 0; cell < mesh.GetNE(); ++cell) {
    if (mesh.GetElementGeometry(cell) != shape) continue;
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
              Span<const int> facets) {
  for (std::size_t k = 0; k < coordinates.size; k += mesh.SpaceDimension()) {
    mesh.AddVertex(&coordinates[k]);
  }
  const auto element_of = [&](const int* row) {
    mfem::Element* element = mesh.NewElement(row[0]);
    element->SetAttribute(row[1]);
    element->SetVertices(row + 2);
    return element;
  };
  const std::size_t corners = 1 << mesh.Dimension();
  for (std::size_t k = 0; k < cells.size; k += 2 + corners) mesh.AddElement(element_of(&cells[k]));
  for (std::size_t k = 0; k < facets.size; k += 2 + corners / 2) {
    mesh.AddBdrElement(element_of(&facets[k]));
  }
  mesh.FinalizeTopology(false);
  mesh.CheckBdrElementOrientation(true);
}

void SetNodes(mfem::Mesh& mesh, int shape, Span<const double> values) {
  mfem::GridFunction& nodes = *mesh.GetNodes();
  mfem::Array<int> dofs;
  std::size_t next = 0;
  for (int cell = 0; cell < mesh.GetNE(); ++cell) {
    if (mesh.GetElementGeometry(cell) != shape) continue;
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

}  // namespace duffy
