// The kernels for one instruction set, in submodules float64 and float32.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/shared_ptr.h>

#include "../arrays.hpp"
#include "elimination.hpp"
#include "h1.hpp"
#include "hcurl.hpp"
#include "transfer.hpp"

namespace DUFFY_ISA {
namespace {

using nb::arg;

Matrix matrix(const In<double>& array) {
  require(array.ndim() == 2, "expected a matrix");
  return {array.data(), int(array.shape(0)), int(array.shape(1))};
}

// Binds a constructor whose arguments are all matrices.
template <class Derived, class T, class... Arrays>
void bind_action(nb::module_& m, const char* name) {
  nb::class_<Derived, Action<T>>(m, name).def(
      "__init__", [](Derived* self, Arrays... tables) { new (self) Derived(matrix(tables)...); });
}

template <class T>
void bind_operators(nb::module_& m) {
  using Table = In<double>;
  m.attr("lanes") = kLanes<T>;
  nb::class_<Action<T>>(m, "Action");
  bind_action<H1Action<T>, T, Table, Table>(m, "H1Action");
  bind_action<AffineH1Action<T>, T, Table, Table>(m, "AffineH1Action");

  nb::class_<Group<T>>(m, "Group")
      .def(
          "__init__",
          [](Group<T>* self, std::shared_ptr<Action<T>> action, In<int> skeleton_slots,
             In<int> interior_slots, In<int> skeleton, std::optional<In<double>> signs,
             In<int> starts) {
            require(skeleton.size() == starts.size() * skeleton_slots.size(), "bad skeleton map");
            new (self) Group<T>(action, starts.size(), to_vector(skeleton_slots),
                                to_vector(interior_slots), skeleton.data(),
                                signs ? signs->data() : nullptr, starts.data());
          },
          arg("action"), arg("skeleton_slots"), arg("interior_slots"), arg("skeleton"),
          arg("signs").none(), arg("starts"))
      .def_ro("batches", &Group<T>::batches)
      .def("set_factors",
           [](Group<T>& self, int first, In<double> values, double scale) {
             const int count = values.shape(1);
             require(values.size() == std::size_t(count) * self.action->factors &&
                         first + count <= self.cells,
                     "bad factors");
             self.set_factors(first, count, values.shape(0), values.data(), scale);
           })
      .def(
          "apply",
          [](const Group<T>& self, In<T> xs, In<T> xi, Out<T> ys, Out<T> yi) {
            self.apply(xs.data(), xi.data(), ys.data(), yi.data());
          },
          arg("x_skeleton"), arg("x_interior"), out("y_skeleton"), out("y_interior"));
}

// Only H1 has a multigrid, so the other spaces need no single precision.
void bind_other_spaces(nb::module_& m) {
  using Table = In<double>;
  bind_action<L2Action<double>, double, Table, Table>(m, "L2Action");
  bind_action<HcurlAction<double>, double, Table, Table, Table, Table, Table>(m, "HcurlAction");
  nb::class_<BasisChange<double>, Action<double>>(m, "BasisChange")
      .def(nb::init<int, int>())
      .def("add_term",
           [](BasisChange<double>& self, int from, int to, Table along_s, Table along_t) {
             self.add_term(from, to, matrix(along_s), matrix(along_t));
           });
}

template <class T>
void bind_multigrid(nb::module_& m) {
  using S = Smoother<T>;
  nb::class_<S>(m, "Smoother")
      .def(nb::init<std::shared_ptr<Group<T>>, std::size_t>())
      .def(
          "factor",
          [](S& self, In<double> table, Out<double> links, Out<double> ground) {
            self.factor(matrix(table), links.data(), ground.data());
          },
          arg("table"), out("links"), out("ground"))
      .def(
          "sweep",
          [](const S& self, Out<T> r, Out<T> d, Out<T> x, std::optional<Out<T>> solved, T alpha,
             T beta, bool first, bool subtract, std::optional<Out<T>> condensed) {
            self.sweep({solved ? solved->data() : nullptr, alpha, beta, first, subtract,
                        condensed ? condensed->data() : nullptr},
                       r.data(), d.data(), x.data());
          },
          out("r"), out("d"), out("x"), out("solved").none(), arg("alpha"), arg("beta"),
          arg("first"), arg("subtract"), out("condensed").none())
      .def(
          "load",
          [](const S& self, In<double> from, double scale, Out<T> to) {
            load_interiors(self, from.data(), scale, to.data());
          },
          arg("source"), arg("scale"), out("target"))
      .def(
          "store",
          [](const S& self, Out<T> from, double scale, Out<double> to) {
            store_interiors(self, from.data(), scale, to.data());
          },
          out("source"), arg("scale"), out("target"));

  nb::class_<Transfer<T>>(m, "Transfer")
      .def("__init__",
           [](Transfer<T>* self, std::shared_ptr<S> fine, std::shared_ptr<S> coarse,
              In<double> table) { new (self) Transfer<T>(fine, coarse, matrix(table)); })
      .def(
          "restrict",
          [](const Transfer<T>& self, In<T> shares, Out<T> fine, Out<T> coarse) {
            self.restrict(shares.data(), fine.data(), coarse.data());
          },
          arg("shares"), out("fine"), out("coarse"))
      .def(
          "prolong",
          [](const Transfer<T>& self, Out<T> coarse, Out<T> d, Out<T> x) {
            self.prolong(coarse.data(), d.data(), x.data());
          },
          out("coarse"), out("d"), out("x"));

  using E = Elimination<T>;
  nb::class_<E>(m, "Elimination")
      .def(
          "__init__",
          [](E* self, In<std::int8_t> roles, Out<double> ground, In<int> a, In<int> b,
             In<double> weights) {
            new (self) E(roles.size(), roles.data(), ground.data(), a.size(), a.data(), b.data(),
                         weights.data());
          },
          arg("roles"), out("ground"), arg("a"), arg("b"), arg("weights"))
      .def(
          "forward", [](const E& self, Out<T> z) { self.forward(z.data()); }, out("z"))
      .def(
          "backward", [](const E& self, Out<T> z) { self.backward(z.data()); }, out("z"))
      .def("kept_links", [](const E& self) {
        std::vector<int> a, b;
        std::vector<double> weights;
        for (const auto& link : self.kept_links) {
          a.push_back(link.a), b.push_back(link.b), weights.push_back(link.weight);
        }
        return nb::make_tuple(to_numpy(std::move(a)), to_numpy(std::move(b)),
                              to_numpy(std::move(weights)));
      });
}

template <class T>
void bind(nb::module_ m) {
  bind_operators<T>(m);
  bind_multigrid<T>(m);
  if (std::is_same_v<T, double>) bind_other_spaces(m);
}

}  // namespace
}  // namespace DUFFY_ISA

#define DUFFY_MODULE(name) NB_MODULE(name, m)
DUFFY_MODULE(DUFFY_ISA) {
  DUFFY_ISA::bind<double>(m.def_submodule("float64"));
  DUFFY_ISA::bind<float>(m.def_submodule("float32"));
}
