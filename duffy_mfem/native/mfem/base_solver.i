// Declares to SWIG the PyMFEM classes from which GlobalCG derives.
namespace mfem {
class Operator {
 public:
  virtual ~Operator();
};
class Solver : public Operator {};
class IterativeSolver : public Solver {};
class CGSolver : public IterativeSolver {};
}
