// The kernels for one instruction set, in submodules float64 and float32.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "../arrays.hpp"
#include "affine.hpp"
#include "cube_smoother.hpp"
#include "elimination.hpp"
#include "general.hpp"
#include "h1.hpp"
#include "hcurl.hpp"
#include "interpolation.hpp"
#include "solid.hpp"
#include "splitting.hpp"
#include "square_smoother.hpp"
#include "transfer.hpp"
#include "vectors.hpp"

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

// Python gives each term as (from, to, one table for each axis).
using TermList = std::vector<std::tuple<int, int, std::vector<In<double>>>>;

template <class T>
std::vector<Term<T>> terms_of(const TermList& listed) {
  require(!listed.empty(), "an action needs a term");
  std::vector<Term<T>> terms;
  for (const auto& [from, to, arrays] : listed) {
    std::vector<Matrix> tables;
    for (const auto& array : arrays) tables.push_back(matrix(array));
    terms.emplace_back(from, to, tables);
  }
  return terms;
}

// Python gives the entries as the rows of an array.
std::vector<Entry> entries_of(const In<int>& rows) {
  std::vector<Entry> entries;
  for (const int* row = rows.data(); row < rows.data() + rows.size(); row += 4) {
    entries.push_back({row[0], row[1], row[2], row[3]});
  }
  return entries;
}

template <class T, int Components>
void bind_affine_system(nb::module_& m, const char* name) {
  using System = AffineSystemAction<T, Components>;
  nb::class_<System, Action<T>>(m, name).def(
      "__init__", [](System* self, In<double> derivative, In<double> nodes, In<int> rows) {
        new (self) System(matrix(derivative), matrix(nodes), entries_of(rows));
      });
}

// Python gives the members in their order.
SolidTables solid_tables(const std::vector<In<double>>& arrays) {
  require(arrays.size() == 6, "expected six tables");
  return {matrix(arrays[0]), matrix(arrays[1]), matrix(arrays[2]),
          matrix(arrays[3]), matrix(arrays[4]), matrix(arrays[5])};
}

template <class T>
void bind_solid_actions(nb::module_& m) {
  using Tables = const std::vector<In<double>>&;
  using Any = SolidH1Action<T>;
  using Straight = TetrahedronH1Action<T>;
  using System = TetrahedronSystemAction<T>;
  nb::class_<Any, Action<T>>(m, "SolidH1Action").def("__init__", [](Any* self, Tables tables) {
    new (self) Any(solid_tables(tables));
  });
  nb::class_<Straight, Action<T>>(m, "TetrahedronH1Action")
      .def("__init__",
           [](Straight* self, Tables tables) { new (self) Straight(solid_tables(tables)); });
  nb::class_<System, Action<T>>(m, "TetrahedronSystemAction")
      .def("__init__", [](System* self, Tables tables, int components, In<int> rows) {
        new (self) System(solid_tables(tables), components, entries_of(rows));
      });
}

template <class T>
void bind_actions(nb::module_& m) {
  using Table = In<double>;
  using General = GeneralAction<T>;
  nb::class_<Action<T>>(m, "Action").def_ro("slots", &Action<T>::slots);
  nb::class_<General, Action<T>>(m, "GeneralAction")
      .def("__init__",
           [](General* self, int points, int slots, const TermList& terms, In<int> rows) {
             new (self) General(points, slots, terms_of<T>(terms), entries_of(rows));
           });
  bind_action<H1Action<T>, T, Table, Table>(m, "H1Action");
  bind_action<AffineH1Action<T>, T, Table, Table>(m, "AffineH1Action");
  bind_affine_system<T, 1>(m, "AffineSystemAction1");
  bind_affine_system<T, 2>(m, "AffineSystemAction2");
  bind_affine_system<T, 3>(m, "AffineSystemAction3");
  bind_affine_system<T, 4>(m, "AffineSystemAction4");
}

template <class T>
void bind_group(nb::module_& m) {
  m.attr("lanes") = kLanes<T>;
  nb::class_<Group<T>>(m, "Group", nb::is_weak_referenceable())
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
      .def("copy_factors",
           [](Group<T>& self, const Group<double>& other, double scale) {
             require(other.cells == self.cells && other.action->factors == self.action->factors,
                     "bad factors");
             self.copy_factors(other, scale);
           })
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
          [](const Group<T>& self, In<T> xs, In<T> xi, Out<T> ys, Out<T> yi, bool transposed) {
            self.apply(xs.data(), xi.data(), ys.data(), yi.data(), transposed);
          },
          arg("x_skeleton"), arg("x_interior"), out("y_skeleton"), out("y_interior"),
          arg("transposed") = false);
}

// Only multigrid works in single precision, and it does not need these.
void bind_double_only(nb::module_& m) {
  using Table = In<double>;
  using Change = BasisChange<double>;
  bind_action<L2Action<double>, double, Table, Table>(m, "L2Action");
  bind_action<HcurlAction<double>, double, Table, Table, Table, Table, Table>(m, "HcurlAction");
  bind_action<AffineHcurlAction<double>, double, Table, Table, Table, Table, Table>(
      m, "AffineHcurlAction");
  nb::class_<Change, Action<double>>(m, "BasisChange")
      .def("__init__", [](Change* self, int points, int slots, const TermList& terms) {
        new (self) Change(points, slots, terms_of<double>(terms));
      });
  m.def(
      "interpolate",
      [](Table nodes, Table weights, Table values, In<int> cell_of, Table coordinates,
         Out<double> result) {
        require(result.size() == values.shape(0) * cell_of.size(), "the result has the wrong size");
        Interpolation<double>(coordinates.shape(0), nodes.size(), nodes.data(), weights.data())
            .apply(values.shape(0), values.shape(1), values.data(), cell_of.size(), cell_of.data(),
                   coordinates.data(), result.data());
      },
      arg("nodes"), arg("weights"), arg("values"), arg("cell_of"), arg("coordinates"),
      out("result"));
}

template <class T>
void bind_multigrid(nb::module_& m) {
  using S = Smoother<T>;
  nb::class_<S>(m, "Smoother")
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

  nb::class_<SquareSmoother<T>, S>(m, "SquareSmoother")
      .def(nb::init<std::shared_ptr<Group<T>>, std::size_t, int>())
      .def(
          "factor",
          [](SquareSmoother<T>& self, int which, const Group<T>& stand_in, In<double> table,
             Out<double> links, Out<double> ground) {
            self.factor(which, stand_in, matrix(table), links.data(), ground.data());
          },
          arg("which"), arg("stand_in"), arg("table"), out("links"), out("ground"));

  nb::class_<CubeSmoother<T>, S>(m, "CubeSmoother")
      .def(nb::init<std::shared_ptr<Group<T>>, std::size_t, int>())
      .def(
          "factor",
          [](CubeSmoother<T>& self, int which, int first, Out<double> weights) {
            const int cells = weights.size() / (4 * self.lattice());
            require(first + cells <= self.group->cells, "bad weights");
            self.factor(which, first, cells, weights.data());
          },
          arg("which"), arg("first"), out("weights"));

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

// Single precision would lose the gradients in the rounding of the curl term.
void bind_splitting(nb::module_& m) {
  using Table = In<double>;
  using Vector = Out<double>;
  using S = Splitting<double>;
  using G = std::shared_ptr<Group<double>>;
  using L = Lines<double>;
  nb::class_<Identity<double>, Action<double>>(m, "Identity").def(nb::init<int, int, int>());
  nb::class_<L>(m, "Lines")
      .def("__init__", [](L* self, int axis, Table along, Table across, Table modes, Table apex,
                          Table slopes, Table end_slope) {
        new (self) L(axis, matrix(along), matrix(across), matrix(modes), matrix(apex),
                     matrix(slopes), matrix(end_slope));
      });
  nb::class_<S>(m, "Splitting")
      .def("__init__",
           [](S* self, G edges, G nodes, G lowest, const L& of_s, const L& of_t, Table embedding) {
             new (self) S(edges, nodes, lowest, of_s, of_t, matrix(embedding));
           })
      .def(
          "restrict",
          [](const S& self, In<double> shares, In<double> interior, Vector ends, Vector modes,
             Vector nodal_skeleton, Vector nodal_interior, Vector lowest) {
            self.restrict(shares.data(), interior.data(),
                          {ends.data(), modes.data(), nodal_skeleton.data(), nodal_interior.data(),
                           lowest.data()});
          },
          arg("shares"), arg("interior"), out("line_ends"), out("modes"), out("nodal_skeleton"),
          out("nodal_interior"), out("lowest"))
      .def(
          "prolong",
          [](const S& self, Vector ends, Vector modes, Vector nodal_skeleton, Vector nodal_interior,
             Vector lowest, Vector skeleton, Vector interior) {
            self.prolong({ends.data(), modes.data(), nodal_skeleton.data(), nodal_interior.data(),
                          lowest.data()},
                         skeleton.data(), interior.data());
          },
          out("line_ends"), out("modes"), out("nodal_skeleton"), out("nodal_interior"),
          out("lowest"), out("skeleton"), out("interior"));
}

template <class T>
void bind_vectors(nb::module_& m) {
  m.def("dot", [](In<T> x, In<T> y) {
    require(x.size() == y.size(), "the vectors differ in size");
    double product;
    inner_products(x.data(), 1, y.data(), x.size(), false, &product);
    return product;
  });
  m.def(
      "inner_products",
      [](In<T> rows, In<T> x, bool complex, Out<double> products) {
        const std::size_t count = products.size() / (1 + complex);
        require(rows.size() == count * x.size(), "the vectors differ in size");
        inner_products(rows.data(), count, x.data(), x.size(), complex, products.data());
      },
      arg("rows"), arg("x"), arg("complex"), out("products"));
  m.def(
      "add_rows",
      [](In<T> rows, In<T> weights, bool complex, Out<T> y) {
        const std::size_t count = weights.size() / (1 + complex);
        require(rows.size() == count * y.size(), "the vectors differ in size");
        add_rows(rows.data(), count, weights.data(), y.size(), complex, y.data());
      },
      arg("rows"), arg("weights"), arg("complex"), out("y"));
  m.def(
      "combine",
      [](double a, In<T> x, double b, Out<T> y) {
        require(x.size() == y.size(), "the vectors differ in size");
        combine<T>(a, x.data(), b, y.data(), y.size());
      },
      arg("a"), arg("x"), arg("b"), out("y"));
}

template <class T>
void bind(nb::module_ m) {
  bind_actions<T>(m);
  bind_solid_actions<T>(m);
  bind_group<T>(m);
  bind_multigrid<T>(m);
  bind_vectors<T>(m);
  if (std::is_same_v<T, double>) bind_double_only(m), bind_splitting(m);
}

}  // namespace
}  // namespace DUFFY_ISA

#define DUFFY_MODULE(name) NB_MODULE(name, m)
DUFFY_MODULE(DUFFY_ISA) {
  import_pool();
  // PyMFEM keeps some Python objects alive until exit, and with them any kernel that they hold.
  nb::set_leak_warnings(false);
  DUFFY_ISA::bind<double>(m.def_submodule("float64"));
  DUFFY_ISA::bind<float>(m.def_submodule("float32"));
}
