namespace mfem {
class FiniteElementCollection {
 public:
  virtual ~FiniteElementCollection();
};
}
