// Applies an AMGSettings of solvers/amg.py, so that both parallel routes run the same cycles.
#pragma once

#include <HYPRE_parcsr_ls.h>

#include <vector>

struct AMGSettings {
  // Reads the fields in the order of the Python class.
  explicit AMGSettings(const double* fields)
      : coarsening(fields[0]),
        interpolation(fields[1]),
        interpolation_entries(fields[2]),
        strength(fields[3]),
        smoother(fields[4]),
        sweeps(fields[5]) {}

  void ApplyToBoomerAMG(HYPRE_Solver amg) const {
    HYPRE_BoomerAMGSetMaxIter(amg, 1);
    HYPRE_BoomerAMGSetTol(amg, 0);
    HYPRE_BoomerAMGSetPrintLevel(amg, 0);
    HYPRE_BoomerAMGSetAggNumLevels(amg, 0);
    HYPRE_BoomerAMGSetCoarsenType(amg, coarsening);
    HYPRE_BoomerAMGSetInterpType(amg, interpolation);
    HYPRE_BoomerAMGSetPMaxElmts(amg, interpolation_entries);
    HYPRE_BoomerAMGSetStrongThreshold(amg, strength);
    HYPRE_BoomerAMGSetRelaxType(amg, smoother);
    HYPRE_BoomerAMGSetNumSweeps(amg, sweeps);
  }

  // `axes` are the Nedelec interpolations of nodal functions times each axis' unit vector.
  void ApplyToAMS(HYPRE_Solver ams, const std::vector<HYPRE_ParCSRMatrix>& axes) const {
    HYPRE_AMSSetDimension(ams, axes.size());
    HYPRE_AMSSetMaxIter(ams, 1);
    HYPRE_AMSSetTol(ams, 0);
    HYPRE_AMSSetPrintLevel(ams, 0);
    HYPRE_AMSSetCycleType(ams, 13);  // multiplicative, with one scalar solve for each axis
    HYPRE_AMSSetInterpolations(ams, nullptr, axes[0], axes[1], axes.size() > 2 ? axes[2] : nullptr);
    HYPRE_AMSSetSmoothingOptions(ams, 2, sweeps, 1, 1);  // l1 Gauss-Seidel
    for (auto set_options : {HYPRE_AMSSetAlphaAMGOptions, HYPRE_AMSSetBetaAMGOptions}) {
      set_options(ams, coarsening, 0, smoother, strength, interpolation, interpolation_entries);
    }
    // The auxiliary matrices may be singular, so their coarsest levels are smoothed, not solved.
    HYPRE_AMSSetAlphaAMGCoarseRelaxType(ams, smoother);
    HYPRE_AMSSetBetaAMGCoarseRelaxType(ams, smoother);
  }

  int coarsening, interpolation, interpolation_entries;
  double strength;
  int smoother, sweeps;
};
