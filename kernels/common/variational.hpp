// Variational mode decomposition, in the coefficients of the cosine transform.
//
// Every step multiplies a coefficient by a real number that is the same for all channels. So a
// mode is a gain at each frequency times the signal, and the iteration needs only those gains and
// the signal's power summed over its channels. Its cost does not grow with the channels.
#pragma once

#include "common/portable.hpp"

namespace gpuemd {

struct VariationalSettings {
  double alpha, tau, tolerance;
  int n_modes, max_iterations;
};

// One mode's sums over the frequencies. V is one value or many lanes.
template <class V> struct ModeSums {
  V energy{}, moment{}, change{};

  GPUEMD_INLINE void operator+=(const ModeSums& other) {
    energy += other.energy, moment += other.moment, change += other.change;
  }

  // Updates the mode at one frequency. Its Wiener filter is applied to what the other modes have
  // `left` of the signal.
  template <class Real>
  GPUEMD_INLINE void update(V& gain, V& left, V frequency, V power, Real centre, Real alpha) {
    const V apart = frequency - centre, offered = left + gain;
    const V taken = offered / (Real(1) + alpha * apart * apart), step = taken - gain;
    const V held = power * taken * taken;
    energy += held, moment += held * frequency, change += power * step * step;
    gain = taken, left = offered - taken;
  }

  // Moves the centre to the mode's mean frequency, and returns the mode's relative change.
  GPUEMD_INLINE V recentre(V& centre) const {
    if (!(energy > 0)) return 0;
    centre = moment / energy;
    return change / energy;
  }
};

// `left` is one minus all gains plus `pull`, which is half the Lagrange multiplier.
template <class V, class Real> GPUEMD_INLINE void ascend(V& left, V& pull, Real tau) {
  const V step = (left - pull) * (tau / 2);
  pull += step, left += step;
}

}  // namespace gpuemd
