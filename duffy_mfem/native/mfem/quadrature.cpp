#include "quadrature.hpp"

#include <algorithm>

namespace duffy {
namespace {

using Rules = mfem::Array<mfem::IntegrationRule*>;
using mfem::Geometry;

// IntRules.Set refuses to replace a rule, so the tables are reached directly: an explicit
// instantiation may name a private member.
Rules& ServedRules(int shape);
template <Rules mfem::IntegrationRules::* Triangles, Rules mfem::IntegrationRules::* Tetrahedra>
struct Reveal {
  friend Rules& ServedRules(int shape) {
    return mfem::IntRules.*(shape == Geometry::TRIANGLE ? Triangles : Tetrahedra);
  }
};
template struct Reveal<&mfem::IntegrationRules::TriangleIntRules,
                       &mfem::IntegrationRules::TetrahedronIntRules>;

constexpr int kTableSize = 2048, kLastTabulatedOrder = 25;

// The two tables of one shape.
class Tables {
 public:
  explicit Tables(Geometry::Type shape) : shape_(shape) {}

  void Extend(int highest_order) {
    Rules& rules = Table(true);
    if (!highest_collapsed_) {
      rules.SetSize(kTableSize);
      rules = new mfem::IntegrationRule(mfem::IntRules.Get(shape_, 1));
    }
    for (int& done = highest_collapsed_; done < highest_order; done += 2) {
      std::fill(rules.begin() + done + 2, rules.end(), CollapsedRule(done + 2));
      // Where MFEM has a rule for each order so must we, or Counterpart could not find it.
      if (done)
        rules[done + 1] = done < kLastTabulatedOrder ? CollapsedRule(done + 2) : rules.Last();
    }
  }

  void Serve(bool collapsed) {
    if (collapsed == serving_collapsed_ || !highest_collapsed_) return;
    mfem::Swap(ServedRules(shape_), spare_);
    serving_collapsed_ = collapsed;
  }

  // Returns the highest order that a table serves with this rule, or 0 if it lacks the rule. Orders
  // 0 and 1 are alike in both tables, and count as absent.
  int OrderIn(bool collapsed, const mfem::IntegrationRule* rule) {
    const Rules& rules = Table(collapsed);
    const int highest = collapsed ? highest_collapsed_ : rules.Size() - 1;
    for (int order = highest; rule && order >= 2; --order) {
      if (rules[order] == rule) return order;
    }
    return 0;
  }

  const mfem::IntegrationRule* Counterpart(const mfem::IntegrationRule* rule, bool collapsed) {
    const int order = highest_collapsed_ ? OrderIn(!collapsed, rule) : 0;
    if (!order) return rule;
    const bool before = serving_collapsed_;
    Serve(collapsed);
    rule = &mfem::IntRules.Get(shape_, order);
    Serve(before);
    return rule;
  }

 private:
  Rules& Table(bool collapsed) {
    return collapsed == serving_collapsed_ ? ServedRules(shape_) : spare_;
  }

  // MFEM asks for order 2N - 2 for a stiffness matrix, which here needs N + 1 points.
  mfem::IntegrationRule* CollapsedRule(int even_order) const {
    const int n = even_order / 2 + 2;
    const bool solid = shape_ == Geometry::TETRAHEDRON;
    mfem::IntegrationRule line;
    mfem::QuadratureFunctions1D::GaussLegendre(n, &line);
    auto* rule = new mfem::IntegrationRule(n * n * (solid ? n : 1));
    for (int q = 0; q < rule->Size(); ++q) {
      const mfem::IntegrationPoint &r = line[q % n], &s = line[q / n % n], &t = line[q / n / n];
      const double width = 1 - s.x, height = solid ? 1 - t.x : 1;
      rule->IntPoint(q).Set(r.x * width * height, s.x * height, solid ? t.x : 0,
                            r.weight * s.weight * width * (solid ? t.weight * height * height : 1));
    }
    rule->SetOrder(even_order);
    return rule;
  }

  const Geometry::Type shape_;
  Rules spare_;
  bool serving_collapsed_ = false;
  int highest_collapsed_ = 0;
};

Tables& triangles = *new Tables(Geometry::TRIANGLE);
Tables& tetrahedra = *new Tables(Geometry::TETRAHEDRON);

Tables& TablesOf(int shape) { return shape == Geometry::TRIANGLE ? triangles : tetrahedra; }
bool IsSimplex(int shape) { return shape == Geometry::TRIANGLE || shape == Geometry::TETRAHEDRON; }

}  // namespace

void ExtendCollapsedRules(int shape, int highest_order) { TablesOf(shape).Extend(highest_order); }

void UseCollapsedRules(bool collapsed) { triangles.Serve(collapsed), tetrahedra.Serve(collapsed); }

const mfem::IntegrationRule* RuleInTable(const mfem::IntegrationRule* rule, bool collapsed) {
  return tetrahedra.Counterpart(triangles.Counterpart(rule, collapsed), collapsed);
}

bool HasPointsFromTable(const mfem::QuadratureSpaceBase& space, bool collapsed) {
  for (int k = 0; k < space.GetNE(); ++k) {
    const int shape = space.GetGeometry(k);
    if (IsSimplex(shape)) return TablesOf(shape).OrderIn(collapsed, &space.GetIntRule(k));
  }
  return false;
}

bool FillsCollapsedPoints(mfem::Mesh& mesh, int order, long count) {
  const int dimension = mesh.Dimension();
  if (order < 2 || order >= kTableSize || dimension < 2) return false;
  for (int cell = 0; cell < mesh.GetNE(); ++cell) {
    const long side =
        IsSimplex(mesh.GetElementGeometry(cell)) ? (order + 1) / 2 + 2 : order / 2 + 1;
    count -= side * side * (dimension == 3 ? side : 1);
  }
  const auto simplex = dimension == 2 ? Geometry::TRIANGLE : Geometry::TETRAHEDRON;
  if (count || !mesh.HasGeometry(simplex)) return false;
  ExtendCollapsedRules(simplex, std::max(order, dimension == 2 ? 64 : 48));
  return true;
}

}  // namespace duffy
