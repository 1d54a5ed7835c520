// MFEM's simplex rules are for polynomials, and integrate the Duffy bases wrongly. So a second
// table holds Gauss rules of the collapsed box, and mfem::IntRules serves one or the other.
// No rule is ever changed or freed, so pointers to rules of either table stay valid.
#pragma once

#include "mfem.hpp"

namespace duffy {

// Makes a simplex's collapsed rules exact through `highest_order`. Higher orders share the last
// rule.
void ExtendCollapsedRules(int shape, int highest_order);

// Chooses the table that mfem::IntRules serves.
void UseCollapsedRules(bool collapsed);

// The rule of the same order in the chosen table, or `rule` itself if it is in neither table.
const mfem::IntegrationRule* RuleInTable(const mfem::IntegrationRule* rule, bool collapsed);

// Whether the points in a quadrature space's simplices come from the chosen table.
bool HasPointsFromTable(const mfem::QuadratureSpaceBase& space, bool collapsed);

// Whether a mesh has `count` points with the collapsed rule of this order, and another number with
// MFEM's. If so, the collapsed table is made ready.
bool FillsCollapsedPoints(mfem::Mesh& mesh, int order, long count);

}  // namespace duffy
