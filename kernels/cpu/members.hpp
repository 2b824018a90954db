// Making an ensemble's members and adding them up. It is little work, but on one thread it would
// keep the others waiting for a tenth of an ensemble's time.
#pragma once

#include <algorithm>

#include "cpu/batch.hpp"

namespace gpuemd::cpu {

// Calls work(begin, end) on an even share of [0, n) in each thread that has enough to do.
template <class Work>
void in_shares(i64 n, i64 values_each, int n_threads, Cancellation& cancellation, Work work) {
  constexpr i64 kValuesPerThread = 1 << 14;
  Team team(int(std::clamp<i64>(n * values_each / kValuesPerThread, 1, n_threads)), cancellation);
  team.for_each(team.size(),
                [&](i64 i, int) { work(i * n / team.size(), (i + 1) * n / team.size()); });
}

template <class Real>
void run(const Perturbation<Real>& job, int n_threads, Cancellation& cancellation) {
  in_shares(job.n_members * job.n_signals, job.size, n_threads, cancellation,
            [&](i64 first, i64 end) {
              for (i64 row = first; row < end; ++row) {
                Real* __restrict member = job.noise + row * job.size;
                const Real *x = job.x + row % job.n_signals * job.size, level = job.level[row];
                for (i64 i = 0; i < job.size; ++i) member[i] = member[i] * level + x[i];
              }
            });
}

// Threads share out the totals and never the members, so each sum is taken in one order.
template <class Real>
void run(const Summation<Real>& job, int n_threads, Cancellation& cancellation) {
  const i64 n_totals = job.n_imfs * job.n_signals * job.size;
  in_shares(n_totals, job.n_members, n_threads, cancellation, [&](i64 first, i64 end) {
    for (i64 n; first < end; first += n) {
      const i64 imf = first / job.size / job.n_signals, signal = first / job.size % job.n_signals;
      const i64 offset = first % job.size;
      n = std::min(end - first, job.size - offset);
      Real* __restrict total = job.total + first;
      for (i64 m = imf * job.n_members; m < (imf + 1) * job.n_members; ++m) {
        const Real* member = job.members + (m * job.n_signals + signal) * job.member_size + offset;
        for (i64 i = 0; i < n; ++i) total[i] += member[i];
      }
    }
  });
}

}  // namespace gpuemd::cpu
