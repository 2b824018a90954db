// What the CPU kernels offer: work on whole batches, in plain C-ordered arrays.
#pragma once

#include "common/noise.hpp"
#include "common/stop_rule.hpp"
#include "common/variational.hpp"
#include "cpu/team.hpp"

namespace gpuemd::cpu {

template <class Real> struct Sifting {
  i64 n_signals;
  int n_channels, n_times, n_directions, imf_capacity;
  StopRule rule;
  bool round_up;           // whether the later of a flat top's two middle samples is its extremum
  bool is_pchip;           // whether the envelopes are pchip curves, which needs one channel
  const Real* x;           // [signal][channel][time]
  const Real* floor;       // [signal]: a remainder that spans no more than this is rounding error
  const Real* directions;  // [direction][channel]
  Real* imfs;              // [IMF][signal][channel][time]
  Real* residue;           // as x
  i64* n_imfs;             // [signal], and so on
  i64* n_sifts;
  bool* converged;
  bool is_zeroed;  // whether `imfs` holds zeros, so that unused IMFs need not be written
};

// Local mean decomposition. Arrays are as in Sifting; the residue holds the input at first.
template <class Real> struct Demodulation {
  i64 n_signals;
  int n_channels, n_times, imf_capacity, max_iterations;
  double tolerance;
  const Real* floor;
  Real *envelopes, *functions, *residue;
  i64 *n_functions, *n_iterations;
  bool* converged;
};

// Variational mode decomposition: the gain of each mode at each frequency.
template <class Real> struct Separation {
  i64 n_signals;
  int n_frequencies;
  VariationalSettings settings;
  const Real* power;  // [signal][frequency]
  Real* gains;        // [mode][signal][frequency]
  Real* centres;      // [signal][mode], in cycles per sample
  i64* n_iterations;
  bool* converged;
};

template <class Real> struct Noise {
  i64 n_draws;
  int n_channels, n_times;
  Bits seed;
  u32 first_pair;     // `out` starts at twice this sample of the noise
  const u32* signal;  // [draw]
  const u32* member;  // [draw]
  Real* out;          // [draw][channel][time]
};

// noise = noise * level + x
template <class Real> struct Perturbation {
  i64 n_members, n_signals, size;
  const Real* level;  // [member][signal]
  const Real* x;      // [signal][size]
  Real* noise;        // [member][signal][size]
};

// Adds each member to the total. Only the first `size` values of a member are added.
template <class Real> struct Summation {
  i64 n_imfs, n_members, n_signals, member_size, size;
  const Real* members;  // [IMF][member][signal][member_size]
  Real* total;          // [IMF][signal][size]
};

template <class Real> void run(const Sifting<Real>&, int n_threads, Cancellation&);
template <class Real> void run(const Demodulation<Real>&, int n_threads, Cancellation&);
template <class Real> void run(const Separation<Real>&, int n_threads, Cancellation&);
template <class Real> void run(const Noise<Real>&, int n_threads, Cancellation&);
template <class Real> void run(const Perturbation<Real>&, int n_threads, Cancellation&);
template <class Real> void run(const Summation<Real>&, int n_threads, Cancellation&);

}  // namespace gpuemd::cpu
