#include "quadrature.hpp"

#include <algorithm>

namespace duffy {
namespace {

using Rules = mfem::Array<mfem::IntegrationRule*>;

// IntRules.Set refuses to replace a rule, so the table is reached directly: an explicit
// instantiation may name a private member.
Rules& ServedRules();

template <Rules mfem::IntegrationRules::* Member>
struct Reveal {
  friend Rules& ServedRules() { return mfem::IntRules.*Member; }
};
template struct Reveal<&mfem::IntegrationRules::TriangleIntRules>;

constexpr int kTableSize = 2048, kLastTabulatedOrder = 25;
Rules& spare_rules = *new Rules;
bool serving_collapsed = false;
int highest_collapsed = 0;

Rules& Table(bool collapsed) {
  return collapsed == serving_collapsed ? ServedRules() : spare_rules;
}

// MFEM asks for order 2N - 2 for a stiffness matrix, which here needs N + 1 points.
mfem::IntegrationRule* CollapsedRule(int even_order) {
  const int n = even_order / 2 + 2;
  mfem::IntegrationRule line;
  mfem::QuadratureFunctions1D::GaussLegendre(n, &line);
  auto* rule = new mfem::IntegrationRule(n * n);
  for (int j = 0; j < n; ++j) {
    for (int i = 0; i < n; ++i) {
      const double width = 1 - line[j].x;
      rule->IntPoint(j * n + i).Set2w(line[i].x * width, line[j].x,
                                      line[i].weight * line[j].weight * width);
    }
  }
  rule->SetOrder(even_order);
  return rule;
}

// Returns the highest order that a table serves with this rule, or 0 if it lacks the rule. Orders 0
// and 1 are alike in both tables, and count as absent.
int OrderIn(bool collapsed, const mfem::IntegrationRule* rule) {
  const Rules& rules = Table(collapsed);
  for (int order = collapsed ? highest_collapsed : rules.Size() - 1; rule && order >= 2; --order) {
    if (rules[order] == rule) return order;
  }
  return 0;
}

}  // namespace

void ExtendCollapsedRules(int highest_order) {
  Rules& rules = Table(true);
  if (!highest_collapsed) {
    rules.SetSize(kTableSize);
    rules = new mfem::IntegrationRule(mfem::IntRules.Get(mfem::Geometry::TRIANGLE, 1));
  }
  for (int& done = highest_collapsed; done < highest_order; done += 2) {
    std::fill(rules.begin() + done + 2, rules.end(), CollapsedRule(done + 2));
    // Where MFEM has a rule for each order so must we, or RuleInTable could not find it.
    if (done) rules[done + 1] = done < kLastTabulatedOrder ? CollapsedRule(done + 2) : rules.Last();
  }
}

void UseCollapsedRules(bool collapsed) {
  if (collapsed == serving_collapsed || !highest_collapsed) return;
  mfem::Swap(ServedRules(), spare_rules);
  serving_collapsed = collapsed;
}

const mfem::IntegrationRule* RuleInTable(const mfem::IntegrationRule* rule, bool collapsed) {
  const int order = OrderIn(!collapsed, rule);
  if (!order) return rule;
  const bool before = serving_collapsed;
  UseCollapsedRules(collapsed);
  rule = &mfem::IntRules.Get(mfem::Geometry::TRIANGLE, order);
  UseCollapsedRules(before);
  return rule;
}

bool HasPointsFromTable(const mfem::QuadratureSpaceBase& space, bool collapsed) {
  for (int k = 0; k < space.GetNE(); ++k) {
    if (space.GetGeometry(k) == mfem::Geometry::TRIANGLE) {
      return OrderIn(collapsed, &space.GetIntRule(k));
    }
  }
  return false;
}

bool FillsCollapsedPoints(mfem::Mesh& mesh, int order, long count) {
  if (order < 2 || order >= kTableSize || mesh.Dimension() != 2) return false;
  const long triangle = (order + 1) / 2 + 2, square = order / 2 + 1;  // points along each side
  for (int cell = 0; cell < mesh.GetNE(); ++cell) {
    const long side = mesh.GetElementGeometry(cell) == mfem::Geometry::TRIANGLE ? triangle : square;
    count -= side * side;
  }
  if (count || !mesh.HasGeometry(mfem::Geometry::TRIANGLE)) return false;
  ExtendCollapsedRules(std::max(order, 64));
  return true;
}

}  // namespace duffy
