#include "integrators.hpp"

#include <cxxabi.h>

#include <cstdlib>
#include <initializer_list>
#include <memory>
#include <typeinfo>

namespace duffy {
namespace {

// An integrator of these two kinds has at most one of its three coefficients.
template <class Integrator>
struct ScalarVectorOrMatrix : Integrator {
  static const void* CoefficientOf(const Integrator& it) {
    if (it.*&ScalarVectorOrMatrix::MQ) return it.*&ScalarVectorOrMatrix::MQ;
    if (it.*&ScalarVectorOrMatrix::VQ) return it.*&ScalarVectorOrMatrix::VQ;
    return it.*&ScalarVectorOrMatrix::Q;
  }
};

template <class Integrator>
struct ScalarDiagonalOrMatrix : Integrator {
  static const void* CoefficientOf(const Integrator& it) {
    if (it.*&ScalarDiagonalOrMatrix::MQ) return it.*&ScalarDiagonalOrMatrix::MQ;
    if (it.*&ScalarDiagonalOrMatrix::DQ) return it.*&ScalarDiagonalOrMatrix::DQ;
    return it.*&ScalarDiagonalOrMatrix::Q;
  }
};

struct Convection : mfem::ConvectionIntegrator {
  using ConvectionIntegrator::alpha;
  using ConvectionIntegrator::Q;
};

struct Elasticity : mfem::ElasticityIntegrator {
  using ElasticityIntegrator::lambda;
  using ElasticityIntegrator::mu;
  using ElasticityIntegrator::q_lambda;
  using ElasticityIntegrator::q_mu;
};

// An explicit instantiation may name a private member.
int ExtraOrderOf(const mfem::VectorMassIntegrator&);
int VDimOf(const mfem::VectorDiffusionIntegrator&);

template <int mfem::VectorMassIntegrator::* Order, int mfem::VectorDiffusionIntegrator::* VDim>
struct Reveal {
  friend int ExtraOrderOf(const mfem::VectorMassIntegrator& it) { return it.*Order; }
  friend int VDimOf(const mfem::VectorDiffusionIntegrator& it) { return it.*VDim; }
};
template struct Reveal<&mfem::VectorMassIntegrator::Q_order,
                       &mfem::VectorDiffusionIntegrator::vdim>;

struct Term {
  const void* coefficient;
  double factor = 1;
};

PyObject* Settings(const mfem::BilinearFormIntegrator& it, std::initializer_list<Term> terms,
                   int vdim = -1, bool extra_order = false) {
  PyObject* listed = PyList_New(terms.size());
  Py_ssize_t k = 0;
  for (const Term& term : terms) {
    PyObject* address = PyLong_FromVoidPtr(const_cast<void*>(term.coefficient));
    PyList_SET_ITEM(listed, k++, Py_BuildValue("dN", term.factor, address));
  }
  const bool own_rule = extra_order || it.GetIntRule() || it.HasNURBSPatchIntRule();
  return Py_BuildValue("NiN", PyBool_FromLong(own_rule), vdim, listed);
}

// A subclass may integrate anything, so only the class itself counts.
template <class Integrator>
const Integrator* Exactly(const mfem::BilinearFormIntegrator& it) {
  return typeid(it) == typeid(Integrator) ? static_cast<const Integrator*>(&it) : nullptr;
}

PyObject* SettingsOf(const mfem::BilinearFormIntegrator& any) {
  using namespace mfem;
  if (auto* it = Exactly<DiffusionIntegrator>(any)) {
    return Settings(any, {{ScalarVectorOrMatrix<DiffusionIntegrator>::CoefficientOf(*it)}});
  }
  if (Exactly<MassIntegrator>(any) || Exactly<BoundaryMassIntegrator>(any)) {
    return Settings(any, {{static_cast<const MassIntegrator&>(any).GetCoefficient()}});
  }
  if (auto* it = Exactly<ConvectionIntegrator>(any)) {
    return Settings(any, {{it->*&Convection::Q, it->*&Convection::alpha}});
  }
  if (auto* it = Exactly<ElasticityIntegrator>(any)) {
    const Coefficient *lambda = it->*&Elasticity::lambda, *mu = it->*&Elasticity::mu;
    if (lambda) return Settings(any, {{lambda}, {mu}});
    return Settings(any, {{mu, it->*&Elasticity::q_lambda}, {mu, it->*&Elasticity::q_mu}});
  }
  if (auto* it = Exactly<VectorDiffusionIntegrator>(any)) {
    return Settings(any, {{ScalarVectorOrMatrix<VectorDiffusionIntegrator>::CoefficientOf(*it)}},
                    VDimOf(*it));
  }
  if (auto* it = Exactly<VectorMassIntegrator>(any)) {
    return Settings(any, {{ScalarVectorOrMatrix<VectorMassIntegrator>::CoefficientOf(*it)}},
                    it->GetVDim(), ExtraOrderOf(*it));
  }
  if (auto* it = Exactly<CurlCurlIntegrator>(any)) {
    return Settings(any, {{ScalarDiagonalOrMatrix<CurlCurlIntegrator>::CoefficientOf(*it)}});
  }
  if (auto* it = Exactly<DivDivIntegrator>(any)) return Settings(any, {{it->GetCoefficient()}});
  if (auto* it = Exactly<VectorFEMassIntegrator>(any)) {
    return Settings(any, {{ScalarDiagonalOrMatrix<VectorFEMassIntegrator>::CoefficientOf(*it)}});
  }
  Py_RETURN_NONE;
}

PyObject* ListOf(const mfem::Array<int>* marker) {
  if (!marker) Py_RETURN_NONE;
  PyObject* listed = PyList_New(marker->Size());
  for (int k = 0; k < marker->Size(); ++k)
    PyList_SET_ITEM(listed, k, PyLong_FromLong((*marker)[k]));
  return listed;
}

void Append(PyObject* listed, const char* place,
            const mfem::Array<mfem::BilinearFormIntegrator*>& integrators,
            const mfem::Array<mfem::Array<int>*>* markers = nullptr) {
  for (int k = 0; k < integrators.Size(); ++k) {
    mfem::BilinearFormIntegrator& it = *integrators[k];
    const std::unique_ptr<char, void (*)(void*)> name(
        abi::__cxa_demangle(typeid(it).name(), nullptr, nullptr, nullptr), std::free);
    PyObject* row = Py_BuildValue("ssNNN", place, name.get(), PyLong_FromVoidPtr(&it),
                                  ListOf(markers ? (*markers)[k] : nullptr), SettingsOf(it));
    PyList_Append(listed, row);
    Py_XDECREF(row);
  }
}

}  // namespace

PyObject* IntegratorsOf(mfem::BilinearForm& form) {
  PyObject* listed = PyList_New(0);
  Append(listed, "domain", *form.GetDBFI(), form.GetDBFI_Marker());
  Append(listed, "boundary", *form.GetBBFI(), form.GetBBFI_Marker());
  Append(listed, "face", *form.GetFBFI());
  Append(listed, "face", *form.GetBFBFI());
  return listed;
}

}  // namespace duffy
