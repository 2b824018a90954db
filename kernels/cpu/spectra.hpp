// The inner loops of features that would cost more than the sifting before them. The Fourier
// transforms are SciPy's: see gpuemd/features/_compiled.py.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "cpu/simd.hpp"

namespace gpuemd::cpu {

// Adds each sample's squared amplitude, or its amplitude, to the bin of its frequency.
struct Binning {
  i64 n_imfs;
  int n_times, n_bins;
  double bins_per_cycle;
  bool is_energy;
  const double *imfs, *quadratures;  // [IMF][time]: an IMF and its Hilbert transform
  const i64* owners;                 // [IMF]: the signal that it belongs to
  double* sums;                      // [signal][bin], with one more bin for what lies outside
};

struct SpectralShapes {
  i64 n_imfs;
  int n_frequencies;
  const double* transforms;  // [IMF][frequency][real, imaginary]
  // [IMF][3]: the total power, the mean frequency in bins, and the area that the spectrum shares
  // with that of the previous IMF, when both are scaled to an area of one.
  double* shapes;
};

// One trial and its decomposition, and what is added up over its channels.
struct Trial {
  int n_channels, n_imfs, n_times;
  const double *x, *residue;  // [channel][time]
  const double* imfs;         // [channel][IMF][time]
  double* products;           // [IMF][IMF]: the inner products of IMFs, on and above the diagonal
  // sums of squares: of x minus its IMFs and residue, and of x minus its mean
  double* squares;
};

// atan2(y, x) in cycles, from -1/2 to 1/2. It has no branch and no call, so loops over it
// vectorise.
GPUEMD_INLINE double phase_in_cycles(double y, double x) {
  const double across = std::abs(x), up = std::abs(y);
  const double small = std::min(across, up), large = std::max(across, up);
  // Turning back by an eighth of a cycle brings the tangent within tan(pi / 8).
  const bool is_turned = small > 0.41421356237309503 * large;
  const double run = is_turned ? large + small : large;
  const double tangent = (is_turned ? small - large : small) / (run > 0 ? run : 1);
  // The series of the arc tangent, as two halves that do not wait for each other.
  const double square = tangent * tangent, fourth = square * square;
  double even = 0, odd = 0;
  GPUEMD_UNROLL
  for (int k = 8; k >= 0; --k)
    even = even * fourth + 1.0 / (4 * k + 1), odd = odd * fourth + 1.0 / (4 * k + 3);
  double phase = tangent * (even - square * odd) * 0.15915494309189535 + (is_turned ? 0.125 : 0);
  phase = up > across ? 0.25 - phase : phase;
  return std::copysign(x < 0 ? 0.5 - phase : phase, y);
}

inline void add_to_bins(const Binning& job) {
  const int n = job.n_times, n_bins = job.n_bins;
  std::vector<double> phases(n), all_values(n), all_steps(n + 1);
  std::vector<int> all_bins(n);
  double* __restrict phase = phases.data(), * __restrict value = all_values.data();
  double* __restrict step = all_steps.data();
  int* __restrict bin = all_bins.data();
  for (i64 i = 0; i < job.n_imfs; ++i) {
    const double *x = job.imfs + i * n, *y = job.quadratures + i * n;
    for (int t = 0; t < n; ++t)
      phase[t] = phase_in_cycles(y[t], x[t]), value[t] = x[t] * x[t] + y[t] * y[t];
    if (!job.is_energy)
      for (int t = 0; t < n; ++t) value[t] = std::sqrt(value[t]);
    for (int t = 1; t < n; ++t) {
      const double change = phase[t] - phase[t - 1];
      step[t] = change >= 0.5 ? change - 1 : change < -0.5 ? change + 1 : change;
    }
    step[0] = step[1], step[n] = step[n - 1];
    const double bins_per_cycle = job.bins_per_cycle;
    for (int t = 0; t < n; ++t) {
      const double place = (step[t] + step[t + 1]) / 2 * bins_per_cycle;
      bin[t] = std::min(int(place < 0 ? n_bins : place + 0.5), n_bins);
    }
    double* sums = job.sums + job.owners[i] * (n_bins + 1);
    for (int t = 0; t < n; ++t) sums[bin[t]] += value[t];
  }
}

// The sum of term(at) over n samples. at(array) gives a vector of the array's values, or a single
// value near the end.
template <class Term> GPUEMD_INLINE double sum_over(int n, Term term) {
  Vector<double> sums[2] = {};
  int i = 0;
  for (; i + 2 * kLanes<double> <= n; i += 2 * kLanes<double>) {
    sums[0] += term([&](const double* a) { return load(a + i); });
    sums[1] += term([&](const double* a) { return load(a + i + kLanes<double>); });
  }
  double sum = lane_sum<double>(sums[0] + sums[1]);
  for (; i < n; ++i) sum += term([&](const double* a) { return a[i]; });
  return sum;
}

inline void describe_spectra(const SpectralShapes& job) {
  const int n = job.n_frequencies;
  std::vector<double> both(2 * size_t(n)), all_numbers(n);
  double *power = both.data(), *previous = power + n;
  for (int f = 0; f < n; ++f) all_numbers[f] = f;
  for (i64 i = 0; i < job.n_imfs; ++i, std::swap(power, previous)) {
    const double* z = job.transforms + 2 * i * n;
    for (int f = 0; f < n; ++f) power[f] = z[2 * f] * z[2 * f] + z[2 * f + 1] * z[2 * f + 1];
    const double total = sum_over(n, [&](auto at) { return at(power); });
    const double scale = total > 0 ? 1 / total : 0;
    for (int f = 0; f < n; ++f) power[f] *= scale;
    double* out = job.shapes + 3 * i;
    out[0] = total;
    out[1] = sum_over(n, [&](auto at) { return at(power) * at(all_numbers.data()); });
    out[2] =
        sum_over(n, [&](auto at) { return at(power) < at(previous) ? at(power) : at(previous); });
  }
}

inline void add_products(const Trial& job) {
  const int n = job.n_times;
  for (i64 c = 0; c < job.n_channels; ++c) {
    const double *x = job.x + c * n, *residue = job.residue + c * n;
    const auto imf = [&](i64 i) { return job.imfs + (c * job.n_imfs + i) * n; };
    const double mean = sum_over(n, [&](auto at) { return at(x); }) / n;
    job.squares[1] += sum_over(n, [&](auto at) { return (at(x) - mean) * (at(x) - mean); });
    job.squares[0] += sum_over(n, [&](auto at) {
      decltype(at(x)) sum{};
      for (int i = 0; i < job.n_imfs; ++i) sum += at(imf(i));
      const auto missed = at(x) - sum - at(residue);
      return missed * missed;
    });
    for (int j = 0; j < job.n_imfs; ++j)
      for (int k = j; k < job.n_imfs; ++k)
        job.products[j * job.n_imfs + k] +=
            sum_over(n, [&](auto at) { return at(imf(j)) * at(imf(k)); });
  }
}

// Copies an IMF unless it is all zero, and says whether it did.
inline bool copy_if_used(const double* imf, int n, double* out) {
  if (imf[n / 2] == 0 &&
      sum_over(n, [&](auto at) { return at(imf) < 0 ? -at(imf) : at(imf); }) == 0)
    return false;
  std::copy_n(imf, n, out);
  return true;
}

}  // namespace gpuemd::cpu
