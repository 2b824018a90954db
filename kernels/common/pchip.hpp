// The monotone cubic of Fritsch and Butland (1984), as SciPy and MATLAB's pchip have it. Between
// two knots it stays within their values. Its tangent at a knot follows from the gaps and the
// slopes of the straight lines to the neighbouring knots, so there is no system to solve.
#pragma once

#include "common/portable.hpp"

namespace gpuemd {

template <class Real> GPUEMD_INLINE bool have_same_sign(Real a, Real b) {
  return (a > 0 && b > 0) || (a < 0 && b < 0);
}

// A weighted harmonic mean of the two slopes, or zero where the knots' values turn.
template <class Real>
GPUEMD_INLINE Real inner_tangent(Real left_gap, Real right_gap, Real left_slope, Real right_slope) {
  const Real left = 2 * right_gap + left_gap, right = right_gap + 2 * left_gap;
  if (!have_same_sign(left_slope, right_slope)) return 0;
  return (left + right) * left_slope * (right_slope / (left * right_slope + right * left_slope));
}

// The tangent of the parabola through the three outermost knots, limited so as not to overshoot.
template <class Real>
GPUEMD_INLINE Real end_tangent(Real outer_gap, Real inner_gap, Real outer_slope, Real inner_slope) {
  const Real tangent =
      outer_slope + outer_gap * (outer_slope - inner_slope) / (outer_gap + inner_gap);
  if (!have_same_sign(tangent, outer_slope)) return 0;
  return fabs(tangent) > 3 * fabs(outer_slope) ? 3 * outer_slope : tangent;
}

}  // namespace gpuemd
