// Shares a batch out among threads, and picks the kernel that fits its channel count.
#include "cpu/batch.hpp"

#include <memory>

#include "cpu/local_mean.hpp"
#include "cpu/members.hpp"
#include "cpu/noise.hpp"
#include "cpu/sift.hpp"
#include "cpu/variational.hpp"

namespace gpuemd::cpu {
namespace {

// Less work than this, in samples times directions, does not repay waking a thread for each sift.
constexpr i64 kWorkPerHelper = 1 << 16;

// Whole signals go to threads first. Threads that are left over help within the signals.
template <class Real, class V>
void sift_batch(const Sifting<Real>& job, int n_threads, Cancellation& cancellation) {
  Team team(int(std::min<i64>(n_threads, job.n_signals)), cancellation);
  const i64 useful =
      std::min<i64>(Tile::count(job.n_times), i64(job.n_times) * job.n_directions / kWorkPerHelper);
  const int per_signal = int(std::max<i64>(1, std::min<i64>(n_threads / team.size(), useful)));

  std::vector<std::unique_ptr<Sifter<Real, V>>> sifters(team.size());
  // Threads work far apart, or they would wait for the system to clear the same new pages.
  const i64 apart = ceil_div<i64>(job.n_signals, team.size());
  team.for_each(apart * team.size(), [&](i64 i, int member) {
    const i64 signal = i % team.size() * apart + i / team.size();
    if (signal >= job.n_signals) return;
    auto& sifter = sifters[member];
    if (!sifter) sifter = std::make_unique<Sifter<Real, V>>(job, per_signal, cancellation);
    sifter->decompose(signal);
  });
}

}  // namespace

template <class Real>
void run(const Sifting<Real>& job, int n_threads, Cancellation& cancellation) {
  if (job.n_channels == 1) return sift_batch<Real, Real>(job, n_threads, cancellation);
  // Groups of equal width, four registers at most, with the least padding.
  const int n_vectors = ceil_div(job.n_channels, kLanes<Real>);
  switch (ceil_div(n_vectors, ceil_div(n_vectors, 4))) {
    case 1: return sift_batch<Real, Pack<Real, 1>>(job, n_threads, cancellation);
    case 2: return sift_batch<Real, Pack<Real, 2>>(job, n_threads, cancellation);
    case 3: return sift_batch<Real, Pack<Real, 3>>(job, n_threads, cancellation);
    default: return sift_batch<Real, Pack<Real, 4>>(job, n_threads, cancellation);
  }
}

template <class Real>
void run(const Demodulation<Real>& job, int n_threads, Cancellation& cancellation) {
  Team team(int(std::min<i64>(n_threads, job.n_signals)), cancellation);
  team.for_each(job.n_signals, [&](i64 signal, int) { demodulate(job, signal, team); });
}

template <class Real>
void run(const Separation<Real>& job, int n_threads, Cancellation& cancellation) {
  Team team(int(std::min<i64>(n_threads, job.n_signals)), cancellation);
  team.for_each(job.n_signals, [&](i64 signal, int) { find_gains(job, signal, team); });
}

template <class Real> void run(const Noise<Real>& job, int n_threads, Cancellation& cancellation) {
  const i64 n_rows = job.n_draws * job.n_channels;
  Team team(int(std::min<i64>(n_threads, n_rows)), cancellation);
  team.for_each(n_rows, [&](i64 row, int) {
    const i64 draw = row / job.n_channels;
    const Bits key = noise_key(job.seed, job.signal[draw], job.member[draw]);
    draw_noise(key, u32(row % job.n_channels), job.first_pair, job.out + row * job.n_times,
               job.n_times);
  });
}

template void run(const Sifting<float>&, int, Cancellation&);
template void run(const Sifting<double>&, int, Cancellation&);
template void run(const Demodulation<float>&, int, Cancellation&);
template void run(const Demodulation<double>&, int, Cancellation&);
template void run(const Separation<float>&, int, Cancellation&);
template void run(const Separation<double>&, int, Cancellation&);
template void run(const Noise<float>&, int, Cancellation&);
template void run(const Noise<double>&, int, Cancellation&);
template void run(const Perturbation<float>&, int, Cancellation&);
template void run(const Perturbation<double>&, int, Cancellation&);
template void run(const Summation<float>&, int, Cancellation&);
template void run(const Summation<double>&, int, Cancellation&);

}  // namespace gpuemd::cpu
