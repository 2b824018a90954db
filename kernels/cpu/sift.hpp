// The decomposition of one signal. Its memory is allocated once, and is reused for each signal.
#pragma once

#include <vector>

#include "cpu/batch.hpp"
#include "cpu/envelope_mean.hpp"
#include "cpu/envelope_mean_1d.hpp"
#include "cpu/projection.hpp"

namespace gpuemd::cpu {

template <class Real, class V> class Sifter {
 public:
  Sifter(const Sifting<Real>& job, int n_threads, Cancellation& cancellation)
      : job_(job),
        rule_(job.rule),
        team_(n_threads, cancellation),
        candidate_(job.n_channels, job.n_times),
        mean_(job.n_channels, job.n_times),
        projections_(job.directions, job.n_directions, job.n_channels, job.n_times,
                     counts_crossings()),
        streaks_(job.n_directions),
        scores_(Tile::count(job.n_times)),
        energies_(rule_.kind == kCauchy ? scores_.size() : 0) {
    for (int k = 0; k < job.n_directions; ++k) extrema_.emplace_back(job.n_times);
    for (int member = 0; member < team_.size(); ++member) envelopes_.emplace_back(candidate_);
    if (!kOneChannel && rule_.kind == kRilling)
      for (int i = 0; i < Tile::count(job.n_times); ++i)
        suspects_.emplace_back(rule_, Tile::number(i, job.n_times), job.n_times);
  }

  void decompose(i64 signal) {
    const i64 size = i64(job_.n_channels) * job_.n_times;
    Real* remainder = job_.residue + signal * size;
    std::copy_n(job_.x + signal * size, size, remainder);
    i64 n_imfs = 0, n_sifts = 0;
    bool converged = true;
    for (; n_imfs < job_.imf_capacity && varies(remainder, job_.floor[signal]); ++n_imfs) {
      for_tiles([&](Tile tile, int, int) { candidate_.read(remainder, tile); });
      if (!find_knots(true, n_imfs == 0)) break;
      const int n = sift();
      n_sifts += n;
      converged &= rule_.kind == kFixedSifts || n < rule_.max_sifts;
      Real* imf = job_.imfs + (n_imfs * job_.n_signals + signal) * size;
      for_tiles([&](Tile tile, int, int) { candidate_.extract(imf, remainder, tile); });
    }
    for (i64 unused = n_imfs; unused < job_.imf_capacity && !job_.is_zeroed; ++unused)
      std::fill_n(job_.imfs + (unused * job_.n_signals + signal) * size, size, Real(0));
    job_.n_imfs[signal] = n_imfs, job_.n_sifts[signal] = n_sifts;
    job_.converged[signal] = converged;
  }

 private:
  static constexpr bool kOneChannel = std::is_same_v<Real, V>;
  using Envelopes = std::conditional_t<kOneChannel, EnvelopeMean1d<Real>, EnvelopeMean<Real, V>>;

  // Sifts the candidate, whose knots are known, into an IMF. Returns the number of sifts.
  int sift() {
    for (Suspects<Real>& suspects : suspects_) suspects.forget();
    for (int n = 0;;) {
      team_.check();
      if (rule_.kind == kSNumber && has_converged()) return n;
      const bool is_large = compute_mean();
      if (!is_large && (!rule_.needs_balance || has_balance())) return n;
      const bool is_last = rule_.kind == kCauchy && changes_little();
      if constexpr (kOneChannel) candidate_.swap(mean_);
      else for_tiles([&](Tile tile, int, int) { candidate_.subtract(mean_, tile); });
      if (++n == rule_.max_sifts || is_last || !find_knots(false, false)) return n;
    }
  }

  // Whether any direction has envelopes.
  bool find_knots(bool first_sift, bool as_recorded) {
    for_tiles([&](Tile tile, int, int) { projections_.update(candidate_, tile, as_recorded); });
    team_.for_each(job_.n_directions, [&](i64 k, int) {
      Extrema& extrema = extrema_[k];
      extrema.find(projections_.steps(k), projections_.n_words, job_.round_up);
      if (counts_crossings())
        streaks_[k].update(extrema.count, projections_.count_crossings(k, job_.n_times),
                           first_sift);
      if (extrema.has_envelopes())
        mirror(extrema.upper, extrema.lower, job_.n_times,
               [&](int t) { return projections_.value(candidate_, k, t); });
    });
    return std::any_of(extrema_.begin(), extrema_.end(), std::mem_fn(&Extrema::has_envelopes));
  }

  bool has_converged() const {
    for (int k = 0; k < job_.n_directions; ++k)
      if (extrema_[k].has_envelopes() && streaks_[k].length >= rule_.s_number) return true;
    return false;
  }

  bool counts_crossings() const { return rule_.kind == kSNumber || rule_.needs_balance; }

  bool has_balance() const {
    for (int k = 0; k < job_.n_directions; ++k)
      if (extrema_[k].has_envelopes() && is_balanced(streaks_[k].extrema, streaks_[k].crossings))
        return true;
    return false;
  }

  // Computes the local mean. Returns false if it is small enough for Rilling's rule.
  bool compute_mean() {
    if constexpr (kOneChannel) {
      return fails_rule([&](Tile tile, int, Envelopes& envelopes) {
        return envelopes.compute(candidate_, extrema_[0], tile, mean_, rule_, job_.is_pchip);
      });
    } else {
      return fails_rule([&](Tile tile, int i, Envelopes& envelopes) {
               Suspects<Real>* suspects = suspects_.empty() ? nullptr : &suspects_[i];
               return envelopes.compute(candidate_, extrema_, tile, mean_, rule_, suspects);
             }) ||
             fails_rule([&](Tile tile, int i, Envelopes& envelopes) {
               return envelopes.score_everywhere(candidate_, extrema_, tile, rule_, suspects_[i]);
             });
    }
  }

  template <class Score> bool fails_rule(Score score) {
    for_tiles(
        [&](Tile tile, int i, int member) { scores_[i] = score(tile, i, envelopes_[member]); });
    return rule_.kind != kRilling ||
           std::accumulate(scores_.begin(), scores_.end(), i64(0)) > rule_.allowed;
  }

  // Cauchy's rule, once the mean is known.
  bool changes_little() {
    for_tiles([&](Tile tile, int i, int) { energies_[i] = energies_of(candidate_, mean_, tile); });
    Energies<double> total{};
    for (const Energies<double>& of_tile : energies_) total += of_tile;
    return total.is_small(rule_);
  }

  // Whether some channel spans more than `floor`.
  bool varies(const Real* x, Real floor) const {
    for (int c = 0; c < job_.n_channels; ++c, x += job_.n_times) {
      Real low = x[0], high = x[0];
      for (int t = 1; t < job_.n_times; ++t) {
        low = std::min(low, x[t]), high = std::max(high, x[t]);
        if (high - low > floor) return true;
      }
    }
    return false;
  }

  template <class Work> void for_tiles(Work work) {
    team_.for_each(Tile::count(job_.n_times), [&](i64 i, int member) {
      work(Tile::number(int(i), job_.n_times), int(i), member);
    });
  }

  const Sifting<Real>& job_;
  const StopRule rule_;
  Team team_;
  Signal<Real, V> candidate_, mean_;  // for one channel, `mean_` gets the candidate minus its mean
  Projections<Real> projections_;
  std::vector<Extrema> extrema_;          // [direction]
  std::vector<Streak> streaks_;           // [direction]
  std::vector<Envelopes> envelopes_;      // [member of the team]
  std::vector<Suspects<Real>> suspects_;  // [tile]
  std::vector<i64> scores_;               // [tile]
  // [tile], under Cauchy's rule
  std::vector<Energies<double>> energies_;
};

}  // namespace gpuemd::cpu
