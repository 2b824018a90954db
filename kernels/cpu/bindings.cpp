// The Python module, built once per instruction set. gpuemd/backends/cpu.py is its only caller,
// and allocates the arrays.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/tuple.h>

#include "cpu/batch.hpp"
#include "cpu/instruction_sets.hpp"
#include "cpu/spectra.hpp"

namespace nb = nanobind;

namespace gpuemd::cpu {
namespace {

template <class T, int N> using Array = nb::ndarray<T, nb::ndim<N>, nb::c_contig, nb::device::cpu>;
using RuleFields = std::tuple<int, int, int, int, double, double, int>;

// Runs without the GIL, and raises what a signal handler raised meanwhile: Ctrl-C, as a rule.
template <class Job> void run_interruptibly(const Job& job, int n_threads) {
  Cancellation cancellation([] {
    nb::gil_scoped_acquire gil;
    return PyErr_CheckSignals() != 0;
  });
  try {
    nb::gil_scoped_release no_gil;
    run(job, n_threads, cancellation);
  } catch (const Cancelled&) {
  }
  if (PyErr_Occurred()) throw nb::python_error();
}

template <class Real>
void sift(Array<const Real, 3> x, Array<const Real, 1> floor, Array<const Real, 2> directions,
          RuleFields fields, bool round_up, bool is_pchip, Array<Real, 4> imfs,
          Array<Real, 3> residue, Array<i64, 1> n_imfs, Array<i64, 1> n_sifts,
          Array<bool, 1> converged, bool is_zeroed, int n_threads) {
  const StopRule rule = std::apply([](auto... field) { return StopRule{field...}; }, fields);
  run_interruptibly(
      Sifting<Real>{i64(x.shape(0)), int(x.shape(1)), int(x.shape(2)), int(directions.shape(0)),
                    int(imfs.shape(0)), rule, round_up, is_pchip, x.data(), floor.data(),
                    directions.data(), imfs.data(), residue.data(), n_imfs.data(), n_sifts.data(),
                    converged.data(), is_zeroed},
      n_threads);
}

template <class Real>
void demodulate(Array<const Real, 1> floor, double tolerance, int max_iterations,
                Array<Real, 4> envelopes, Array<Real, 4> functions, Array<Real, 3> residue,
                Array<i64, 1> n_functions, Array<i64, 1> n_iterations, Array<bool, 1> converged,
                int n_threads) {
  run_interruptibly(
      Demodulation<Real>{i64(residue.shape(0)), int(residue.shape(1)), int(residue.shape(2)),
                         int(functions.shape(0)), max_iterations, tolerance, floor.data(),
                         envelopes.data(), functions.data(), residue.data(), n_functions.data(),
                         n_iterations.data(), converged.data()},
      n_threads);
}

template <class Real>
void separate(Array<const Real, 2> power, double alpha, double tau, double tolerance, int n_modes,
              int max_iterations, Array<Real, 3> gains, Array<Real, 2> centres,
              Array<i64, 1> n_iterations, Array<bool, 1> converged, int n_threads) {
  const VariationalSettings settings{alpha, tau, tolerance, n_modes, max_iterations};
  run_interruptibly(
      Separation<Real>{i64(power.shape(0)), int(power.shape(1)), settings, power.data(),
                       gains.data(), centres.data(), n_iterations.data(), converged.data()},
      n_threads);
}

template <class Real>
void noise(u32 seed_low, u32 seed_high, u32 first_pair, Array<const u32, 1> signal,
           Array<const u32, 1> member, Array<Real, 3> out, int n_threads) {
  run_interruptibly(
      Noise<Real>{i64(out.shape(0)), int(out.shape(1)), int(out.shape(2)),
                  Bits{seed_low, seed_high}, first_pair, signal.data(), member.data(), out.data()},
      n_threads);
}

template <class Real>
void perturb(Array<const Real, 2> level, Array<const Real, 2> x, Array<Real, 3> noise,
             int n_threads) {
  run_interruptibly(Perturbation<Real>{i64(noise.shape(0)), i64(x.shape(0)), i64(x.shape(1)),
                                       level.data(), x.data(), noise.data()},
                    n_threads);
}

template <class Real>
void add_members(Array<const Real, 4> members, Array<Real, 3> total, int n_threads) {
  run_interruptibly(
      Summation<Real>{i64(members.shape(0)), i64(members.shape(1)), i64(members.shape(2)),
                      i64(members.shape(3)), i64(total.shape(2)), members.data(), total.data()},
      n_threads);
}

void bin_imfs(Array<const double, 2> imfs, Array<const double, 2> quadratures,
              Array<const i64, 1> owners, double bins_per_cycle, bool is_energy,
              Array<double, 2> sums) {
  nb::gil_scoped_release no_gil;
  add_to_bins({i64(imfs.shape(0)), int(imfs.shape(1)), int(sums.shape(1)) - 1, bins_per_cycle,
               is_energy, imfs.data(), quadratures.data(), owners.data(), sums.data()});
}

void describe_imfs(Array<const double, 2> transforms, Array<double, 2> shapes) {
  nb::gil_scoped_release no_gil;
  describe_spectra(
      {i64(shapes.shape(0)), int(transforms.shape(1) / 2), transforms.data(), shapes.data()});
}

void add_trials(Array<const double, 3> x, Array<const double, 4> imfs,
                Array<const double, 3> residue, Array<double, 3> products,
                Array<double, 2> squares) {
  nb::gil_scoped_release no_gil;
  for (size_t i = 0; i < x.shape(0); ++i)
    add_products({int(imfs.shape(1)), int(imfs.shape(2)), int(imfs.shape(3)),
                  x.data() + i * x.stride(0), residue.data() + i * residue.stride(0),
                  imfs.data() + i * imfs.stride(0), products.data() + i * products.stride(0),
                  squares.data() + 2 * i});
}

// Copies the IMFs that are not all zero, and returns how many there were. `imfs` is
// [signal][IMF][time], and only its time axis must be contiguous.
i64 gather_used(nb::ndarray<const double, nb::ndim<3>, nb::device::cpu> imfs, Array<double, 2> out,
                Array<i64, 2> where) {
  i64 n = 0;
  for (i64 signal = 0; signal < i64(imfs.shape(0)); ++signal)
    for (i64 imf = 0; imf < i64(imfs.shape(1)); ++imf)
      if (copy_if_used(&imfs(signal, imf, 0), int(imfs.shape(2)), &out(n, 0)))
        where(0, n) = signal, where(1, n++) = imf;
  return n;
}

}  // namespace
}  // namespace gpuemd::cpu

// One more level, so that the name is expanded before it is pasted.
#define GPUEMD_DEFINE_MODULE(name, variable) NB_MODULE(name, variable)

GPUEMD_DEFINE_MODULE(GPUEMD_MODULE, m) {
  using namespace gpuemd::cpu;
  m.def("sift", sift<double>).def("sift", sift<float>);
  m.def("demodulate", demodulate<double>).def("demodulate", demodulate<float>);
  m.def("find_gains", separate<double>).def("find_gains", separate<float>);
  m.def("noise", noise<double>).def("noise", noise<float>);
  m.def("perturb", perturb<double>).def("perturb", perturb<float>);
  m.def("add_members", add_members<double>).def("add_members", add_members<float>);
  m.def("add_to_bins", bin_imfs).def("describe_spectra", describe_imfs);
  m.def("add_products", add_trials).def("gather_used", gather_used);
  m.def("has_avx2", has_avx2).def("has_avx512", has_avx512);
}
