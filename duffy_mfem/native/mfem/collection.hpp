// The finite element collection behind the public classes in elements/collections.py.
#pragma once

#include <string>
#include <vector>

#include "mfem.hpp"

namespace duffy {

struct Elements;

class Collection : public mfem::FiniteElementCollection {
 public:
  explicit Collection(int p);

  const mfem::FiniteElement* FiniteElementForGeometry(mfem::Geometry::Type geometry) const override;
  int DofForGeometry(mfem::Geometry::Type geometry) const override;
  const int* DofOrderForOrientation(mfem::Geometry::Type geometry, int orientation) const override;
  const char* Name() const override { return name_.c_str(); }
  int GetContType() const override { return CONTINUOUS; }
  int GetConstructorOrder() const override { return base_p; }
  FiniteElementCollection* GetTraceCollection() const override;
  FiniteElementCollection* Clone(int p) const override { return new Collection(p); }

 private:
  const Elements& elements_;
  std::string name_;
  std::vector<int> edge_order_[2];  // along the edge, and against it
};

}  // namespace duffy
