// The finite element collection behind the public classes in pymfem/collections.py.
#pragma once

#include <string>
#include <vector>

#include "lattice.hpp"

namespace duffy {

struct Elements;

class Collection : public mfem::FiniteElementCollection {
 public:
  // `continuity` is MFEM's CONTINUOUS, TANGENTIAL, NORMAL or DISCONTINUOUS, and `p` the order as
  // MFEM's own constructors mean it. Names are "<prefix>_<dimension>D_P<p>".
  Collection(int continuity, int p, int dimension, int lattice, const char* prefix);

  const mfem::FiniteElement* FiniteElementForGeometry(mfem::Geometry::Type geometry) const override;
  const mfem::FiniteElement* TraceFiniteElementForGeometry(
      mfem::Geometry::Type geometry) const override;
  int DofForGeometry(mfem::Geometry::Type geometry) const override;
  const int* DofOrderForOrientation(mfem::Geometry::Type geometry, int orientation) const override;
  const char* Name() const override { return name_.c_str(); }
  int GetContType() const override { return continuity_; }
  int GetConstructorOrder() const override { return base_p - (continuity_ == NORMAL); }
  FiniteElementCollection* GetTraceCollection() const override;
  FiniteElementCollection* Clone(int p) const override {
    return new Collection(continuity_, p, dimension_, int(lattice_), prefix_.c_str());
  }

 private:
  const int continuity_, dimension_;
  const Lattice lattice_;
  const Elements& elements_;
  bool has_interiors_ = true;
  const std::string prefix_, name_;
  std::vector<int> edge_order_[2];      // along the edge, and against it
  std::vector<int> triangle_order_[2];  // for a face in the same sense, and in the other
  std::vector<int> quad_order_[8];
};

}  // namespace duffy
