// Declares to SWIG the PyMFEM class from which our collection derives.
namespace mfem {
class FiniteElementCollection {
 public:
  virtual ~FiniteElementCollection();
};
}
