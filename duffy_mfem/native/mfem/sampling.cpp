#include "sampling.hpp"

#include <stdexcept>

namespace duffy {
namespace {

// Reports our coordinates for the point being sampled. MFEM's own would be rounded off a straight
// side, and a comparison such as y >= 1 would fail there.
class KnownPosition : public mfem::IsoparametricTransformation {
 public:
  using IsoparametricTransformation::Transform;
  void Transform(const mfem::IntegrationPoint& ip, mfem::Vector& x) override {
    if (&ip != &point) return IsoparametricTransformation::Transform(ip, x);
    x = position;
  }

  mfem::IntegrationPoint point;
  mfem::Vector position;
};

template <class Evaluate>
void SampleWith(Evaluate evaluate, mfem::Mesh& mesh, Span<const int> attributes,
                Span<const int> elements, Span<const double> reference, Span<const double> x,
                Span<double> values) {
  const std::size_t total = reference.size / mesh.Dimension();
  if (total == 0) return;
  const std::size_t count = total / elements.size, components = values.size / total;
  KnownPosition map;
  map.point.Init(0);
  map.position.SetSize(mesh.SpaceDimension());
  for (std::size_t cell = 0, k = 0; cell < elements.size; ++cell) {
    mesh.GetElementTransformation(elements[cell], &map);
    map.Attribute = attributes[cell];
    for (; k < (cell + 1) * count; ++k) {
      double place[3] = {};
      for (int axis = 0; axis < mesh.Dimension(); ++axis) place[axis] = reference[axis * total + k];
      for (int axis = 0; axis < map.position.Size(); ++axis) {
        map.position(axis) = x[axis * total + k];
      }
      map.point.Set3(place);
      map.SetIntPoint(&map.point);
      const double* value = evaluate(map, map.point);
      for (std::size_t c = 0; c < components; ++c) values[c * total + k] = value[c];
    }
  }
}

void RequireDeclaredSize(bool agrees) {
  if (!agrees) throw std::invalid_argument("its value does not have the size that it declares");
}

}  // namespace

void SampleScalars(mfem::Coefficient& coefficient, mfem::Mesh& mesh, Span<const int> attributes,
                   Span<const int> elements, Span<const double> reference, Span<const double> x,
                   Span<double> values) {
  double value;
  auto evaluate = [&](auto& map, auto& ip) { return &(value = coefficient.Eval(map, ip)); };
  SampleWith(evaluate, mesh, attributes, elements, reference, x, values);
}

void SampleVectors(mfem::VectorCoefficient& coefficient, mfem::Mesh& mesh,
                   Span<const int> attributes, Span<const int> elements,
                   Span<const double> reference, Span<const double> x, Span<double> values) {
  mfem::Vector value(coefficient.GetVDim());
  auto evaluate = [&](auto& map, auto& ip) {
    coefficient.Eval(value, map, ip);
    RequireDeclaredSize(value.Size() == coefficient.GetVDim());
    return value.GetData();
  };
  SampleWith(evaluate, mesh, attributes, elements, reference, x, values);
}

void SampleMatrices(mfem::MatrixCoefficient& coefficient, mfem::Mesh& mesh,
                    Span<const int> attributes, Span<const int> elements,
                    Span<const double> reference, Span<const double> x, Span<double> values) {
  const int rows = coefficient.GetHeight(), columns = coefficient.GetWidth();
  mfem::DenseMatrix value(rows, columns), transposed;
  auto evaluate = [&](auto& map, auto& ip) {
    coefficient.Eval(value, map, ip);
    RequireDeclaredSize(value.Height() == rows && value.Width() == columns);
    transposed.Transpose(value);  // MFEM stores columns
    return transposed.GetData();
  };
  SampleWith(evaluate, mesh, attributes, elements, reference, x, values);
}

}  // namespace duffy
