// The CPU kernels as a program, for builds that Python cannot load: sanitized, or for another
// processor or system. One job comes in on stdin and its results go out on stdout: see
// cpu_builds.py.
// Every array has its own allocation of the exact size, so that a sanitizer sees any overrun.
#include <cstdio>
#include <cstdlib>
#include <memory>

#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

#include "cpu/batch.hpp"
// The extension module has these too. They are here so that every compiler has to read them.
#include "cpu/instruction_sets.hpp"
#include "cpu/spectra.hpp"

using namespace gpuemd;
using namespace gpuemd::cpu;

template <class T> struct Buffer {
  size_t size;
  std::unique_ptr<T[]> data{new T[size]()};

  T* get() { return data.get(); }
  Buffer& read() {
    if (std::fread(get(), sizeof(T), size, stdin) != size) std::abort();
    return *this;
  }
  void write() { std::fwrite(get(), sizeof(T), size, stdout); }
};

template <class T> T next() { return *Buffer<T>{1}.read().get(); }

template <class Real> void sift(int n_threads, Cancellation& cancellation) {
  const size_t n = next<i64>(), channels = next<i64>(), times = next<i64>();
  const size_t n_directions = next<i64>(), rows = next<i64>(), size = n * channels * times;
  const StopRule rule = next<StopRule>();
  const bool round_up = next<i64>(), is_pchip = next<i64>();
  Buffer<Real> x{size}, floor{n}, directions{n_directions * channels};
  Buffer<Real> imfs{rows * size}, residue{size};
  Buffer<i64> n_imfs{n}, n_sifts{n};
  Buffer<bool> converged{n};
  run(Sifting<Real>{i64(n), int(channels), int(times), int(n_directions), int(rows), rule, round_up,
                    is_pchip, x.read().get(), floor.read().get(), directions.read().get(),
                    imfs.get(), residue.get(), n_imfs.get(), n_sifts.get(), converged.get(), false},
      n_threads, cancellation);
  imfs.write(), residue.write(), n_imfs.write(), n_sifts.write(), converged.write();
}

template <class Real> void lmd(int n_threads, Cancellation& cancellation) {
  const size_t rows = next<i64>(), n = next<i64>(), channels = next<i64>(), times = next<i64>();
  const int max_iterations = next<i64>();
  const double tolerance = next<double>();
  Buffer<Real> floor{n}, residue{n * channels * times};
  Buffer<Real> envelopes{rows * residue.size}, functions{rows * residue.size};
  Buffer<i64> n_functions{n}, n_iterations{n};
  Buffer<bool> converged{n};
  run(Demodulation<Real>{i64(n), int(channels), int(times), int(rows), max_iterations, tolerance,
                         floor.read().get(), envelopes.get(), functions.get(), residue.read().get(),
                         n_functions.get(), n_iterations.get(), converged.get()},
      n_threads, cancellation);
  envelopes.write(), functions.write(), residue.write();
  n_functions.write(), n_iterations.write(), converged.write();
}

template <class Real> void gains(int n_threads, Cancellation& cancellation) {
  const size_t n = next<i64>(), frequencies = next<i64>();
  const auto how = next<VariationalSettings>();
  Buffer<Real> power{n * frequencies}, found{how.n_modes * power.size}, centres{n * how.n_modes};
  Buffer<i64> n_iterations{n};
  Buffer<bool> converged{n};
  run(Separation<Real>{i64(n), int(frequencies), how, power.read().get(), found.get(),
                       centres.get(), n_iterations.get(), converged.get()},
      n_threads, cancellation);
  found.write(), centres.write(), n_iterations.write(), converged.write();
}

template <class Real> void noise(int n_threads, Cancellation& cancellation) {
  const size_t n = next<i64>(), channels = next<i64>(), times = next<i64>();
  const Bits seed = next<Bits>();
  const u32 first_pair = next<u32>();
  Buffer<u32> signal{n}, member{n};
  Buffer<Real> out{n * channels * times};
  run(Noise<Real>{i64(n), int(channels), int(times), seed, first_pair, signal.read().get(),
                  member.read().get(), out.get()},
      n_threads, cancellation);
  out.write();
}

template <class Real> void perturb(int n_threads, Cancellation& cancellation) {
  const size_t n_members = next<i64>(), n = next<i64>(), size = next<i64>();
  Buffer<Real> level{n_members * n}, x{n * size}, noise{n_members * n * size};
  run(Perturbation<Real>{i64(n_members), i64(n), i64(size), level.read().get(), x.read().get(),
                         noise.read().get()},
      n_threads, cancellation);
  noise.write();
}

template <class Real> void add(int n_threads, Cancellation& cancellation) {
  const size_t rows = next<i64>(), n_members = next<i64>(), n = next<i64>();
  const size_t member_size = next<i64>(), size = next<i64>();
  Buffer<Real> members{rows * n_members * n * member_size}, total{rows * n * size};
  run(Summation<Real>{i64(rows), i64(n_members), i64(n), i64(member_size), i64(size),
                      members.read().get(), total.read().get()},
      n_threads, cancellation);
  total.write();
}

int main(int, char** argv) {
#ifdef _WIN32
  _setmode(_fileno(stdin), _O_BINARY), _setmode(_fileno(stdout), _O_BINARY);
#endif
  if (argv[1][0] == 'i') return std::printf("%d %d", has_avx2(), has_avx512()) < 0;
  const bool is_double = argv[2][0] == '8';
  Cancellation never([] { return false; });
  auto job = is_double ? sift<double> : sift<float>;
  if (argv[1][0] == 'l') job = is_double ? lmd<double> : lmd<float>;
  if (argv[1][0] == 'g') job = is_double ? gains<double> : gains<float>;
  if (argv[1][0] == 'n') job = is_double ? noise<double> : noise<float>;
  if (argv[1][0] == 'p') job = is_double ? perturb<double> : perturb<float>;
  if (argv[1][0] == 'a') job = is_double ? add<double> : add<float>;
  job(std::atoi(argv[3]), never);
}
