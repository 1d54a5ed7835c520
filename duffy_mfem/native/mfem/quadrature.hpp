// MFEM's triangle rules are for polynomials, and integrate the Duffy bases wrongly.
#pragma once

namespace duffy {

// Replaces the triangle rules of mfem::IntRules, from order 2 up, by Gauss rules collapsed at the
// apex (0, 1). They are exact through `highest_order`; the orders above it share the last rule.
void UseCollapsedRules(int highest_order);

}  // namespace duffy
