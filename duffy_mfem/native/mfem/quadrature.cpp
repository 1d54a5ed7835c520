#include "quadrature.hpp"

#include <algorithm>

#include "mfem.hpp"

namespace duffy {
namespace {

using Rules = mfem::Array<mfem::IntegrationRule*>;

// IntRules.Set refuses to replace a rule, so the table is reached directly: an explicit
// instantiation may name a private member.
Rules& TriangleRules();

template <Rules mfem::IntegrationRules::* Member>
struct Reveal {
  friend Rules& TriangleRules() { return mfem::IntRules.*Member; }
};
template struct Reveal<&mfem::IntegrationRules::TriangleIntRules>;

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

}  // namespace

void UseCollapsedRules(int highest_order) {
  constexpr int kTableSize = 2048;
  static int done = 0;
  Rules& rules = TriangleRules();
  if (rules.Size() < kTableSize) rules.SetSize(kTableSize, nullptr);
  // The rules that are replaced stay alive, because existing forms may point to them.
  for (; done < highest_order; done += 2) {
    std::fill(rules.begin() + std::max(done + 1, 2), rules.end(), CollapsedRule(done + 2));
  }
}

}  // namespace duffy
