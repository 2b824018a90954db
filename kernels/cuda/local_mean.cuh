// Local mean decomposition, with a block for each signal and one launch for all of it. A signal is
// divided by its local magnitude until that is one. kernels/cpu/local_mean.hpp has the same steps.
//
// The arrays are in global memory, so a signal may have any length. Every thread computes every
// decision for itself, so all take the same path.
#pragma once

#include "cuda/knots.cuh"

namespace gpuemd {

// In double, since they are smoothed by running sums.
struct LocalMean {
  double mean, magnitude;
};

// Finds the next product function of one channel.
struct Demodulator {
  struct Shared {
    int n_extrema[kThreads], longest[kThreads];
    double least[kThreads], distance[kThreads];
  };

  int n;
  Real floor;
  Real *fm, *envelope;  // [time]
  Steps* steps;         // [word]
  int* extrema;         // [time]: maxima and minima, which alternate
  LocalMean* curves;    // [2][time]: each pass of smoothing reads one and writes the other
  Shared& shared;

  // Whether `x` has a product function.
  GPUEMD_INLINE bool start(const Real* x) {
    for (int t = threadIdx.x; t < n; t += kThreads) fm[t] = x[t], envelope[t] = 1;
    __syncthreads();
    return find_extrema() >= kMinExtrema;
  }

  // Returns how far the magnitude was from one, on average.
  GPUEMD_INLINE double iterate() {
    const int count = find_extrema();
    if (count < kMinExtrema) return 0;
    draw_steps(count);
    int longest = 0;
    double least = shared.least[0];
    for (int i = 0; i < kThreads; ++i)
      longest = greater(longest, shared.longest[i]), least = lesser(least, shared.least[i]);
    // Three passes of a third of the longest step leave no step flat.
    for (int pass = 0; pass < 3; ++pass)
      smooth(curves + pass % 2 * n, curves + (1 - pass % 2) * n, longest / 6 + 1);

    double distance = 0;
    for (int t = threadIdx.x; t < n; t += kThreads) {
      const double magnitude = greater(curves[n + t].magnitude, least);  // against rounding
      fm[t] = Real((fm[t] - curves[n + t].mean) / magnitude), envelope[t] *= Real(magnitude);
      distance += fabs(magnitude - 1);
    }
    shared.distance[threadIdx.x] = distance;
    __syncthreads();
    return Tally<double>(shared.distance, kThreads, 0).total / n;
  }

  GPUEMD_INLINE void extract(Real* function, Real* its_envelope, Real* remainder) const {
    for (int t = threadIdx.x; t < n; t += kThreads) {
      its_envelope[t] = envelope[t], function[t] = rounded_product(envelope[t], fm[t]);
      remainder[t] -= function[t];
    }
  }

  // Steps that are smaller than the floor count as flat. LMD leaves level stretches, in which
  // rounding errors would otherwise count as extrema.
  GPUEMD_INLINE int find_extrema() {
    const int n_words = ceil_div(n, kWordBits);
    for (int t = threadIdx.x; t < n_words * kWordBits; t += kThreads) {
      const Real step = t + 1 < n ? (fm[t + 1] - fm[t]) * envelope[t + 1] : 0;
      const Steps found{__ballot_sync(~0u, step > floor), __ballot_sync(~0u, step < -floor)};
      if (t % kWordBits == 0) steps[t / kWordBits] = found;
    }
    __syncthreads();

    const Run words(n_words);
    const auto turns = [&](int word) {
      const Turns found = turns_in_word(steps, word);
      return found.down | found.up;
    };
    int mine = 0;
    for (int word = words.begin; word < words.end; ++word) mine += count_bits(turns(word));
    shared.n_extrema[threadIdx.x] = mine;
    __syncthreads();

    const Tally<int> tally(shared.n_extrema, kThreads, threadIdx.x);
    int* next = extrema + tally.before;
    for (int word = words.begin; word < words.end; ++word)
      next = append_extrema(next, turns(word), word, steps, /*round_up=*/false);
    __syncthreads();
    return tally.total;
  }

  // Half the sum and half the difference of successive extrema. The outermost steps run on to the
  // ends. Each thread also notes the longest step and the least magnitude that it met.
  GPUEMD_INLINE void draw_steps(int count) {
    int longest = 0;
    double least = 1e300;
    for (int t = threadIdx.x; t < n; t += kThreads) {
      const int passed = Knots{extrema, count, 0, 0}.count_before(t + 1);
      const int i = lesser(greater(passed - 1, 0), count - 2);
      const double left = fm[extrema[i]], right = fm[extrema[i + 1]];
      curves[t] = {(left + right) / 2, fabs(left - right) / 2};
      longest = greater(longest, extrema[i + 1] - extrema[i]);
      least = lesser(least, curves[t].magnitude);
    }
    shared.longest[threadIdx.x] = longest, shared.least[threadIdx.x] = least;
    __syncthreads();
  }

  // A moving average over `reach` samples on either side, with the end values repeated.
  GPUEMD_INLINE void smooth(const LocalMean* in, LocalMean* out, int reach) const {
    const auto at = [&](int t) { return in[lesser(greater(t, 0), n - 1)]; };
    const double weight = 1.0 / (2 * reach + 1);
    const Run run(n);
    double mean = 0, magnitude = 0;
    for (int t = run.begin - reach; t <= run.begin + reach && run.begin < run.end; ++t)
      mean += at(t).mean, magnitude += at(t).magnitude;
    for (int t = run.begin; t < run.end; ++t) {
      out[t] = {mean * weight, magnitude * weight};
      const LocalMean entering = at(t + reach + 1), leaving = at(t - reach);
      mean += entering.mean - leaving.mean, magnitude += entering.magnitude - leaving.magnitude;
    }
    __syncthreads();
  }

  // This thread's share of [0, n), as one stretch.
  struct Run {
    int begin, end;

    GPUEMD_INLINE explicit Run(int n)
        : begin(lesser(int(threadIdx.x) * ceil_div(n, kThreads), n)),
          end(lesser(begin + ceil_div(n, kThreads), n)) {}
  };
};

// `residues` holds the input at first, and `functions` and `envelopes` hold zeros. There are one or
// two channels. The two of a complex signal are demodulated separately, but stop together.
extern "C" __global__ void __launch_bounds__(kThreads, 4)
    demodulate(int n_signals, int n_channels, int n_times, int imf_capacity, int max_iterations,
               double tolerance, const Real* floors, Real* work, Steps* steps, int* extrema,
               double* curves, Real* functions, Real* envelopes, Real* residues,
               Outcome* outcomes) {
  __shared__ Demodulator::Shared shared;

  const i64 signal = blockIdx.x;
  const auto offset = [&](i64 function, int c) {
    return ((function * n_signals + signal) * n_channels + c) * n_times;
  };
  const auto channel = [&](int c) {
    return Demodulator{n_times,
                       floors[signal],
                       work + offset(0, c),
                       work + offset(1, c),
                       steps + signal * ceil_div(n_times, kWordBits),
                       extrema + signal * n_times,
                       reinterpret_cast<LocalMean*>(curves) + signal * 2 * n_times,
                       shared};
  };

  Outcome outcome{};
  for (; outcome.n_imfs < imf_capacity; ++outcome.n_imfs) {
    u32 used = 0;  // a bit for each channel that has a product function
    for (int c = 0; c < n_channels; ++c)
      used |= u32(channel(c).start(residues + offset(0, c))) << c;
    if (!used) break;

    bool has_converged = false;
    for (int n = 0; n < max_iterations && !has_converged; ++n, ++outcome.n_sifts) {
      has_converged = n > 0;  // the first magnitude is in the signal's unit
      for (int c = 0; c < n_channels; ++c)
        if (used >> c & 1) has_converged &= channel(c).iterate() <= tolerance;
    }
    outcome.hit_limit |= !has_converged;
    for (int c = 0; c < n_channels; ++c) {
      const i64 at = offset(outcome.n_imfs, c);
      if (used >> c & 1)
        channel(c).extract(functions + at, envelopes + at, residues + offset(0, c));
    }
  }
  if (threadIdx.x == 0) outcomes[signal] = outcome;
}

}  // namespace gpuemd
