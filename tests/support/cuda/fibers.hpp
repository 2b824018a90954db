// Each CUDA thread has a stack of its own, and runs until it must wait.
#pragma once

inline Index threadIdx, blockIdx, blockDim;

namespace emulation {

struct Barrier {
  unsigned n_arrived = 0, n_passed = 0;
};

struct Fiber {
  static constexpr size_t kStack = 1 << 16;
  std::unique_ptr<char[]> stack;
  void* context[5];
  bool has_ended = true;
  unsigned n_ballots;
};

inline Fiber fibers[kMaxThreads];
inline Barrier block_barrier, warp_barriers[kMaxThreads / kWarp];
inline void* scheduler[5];
inline const Launch* current;
inline bool has_progressed;

// swapcontext makes a system call, so it only starts a fiber; these switch in a few instructions.
[[gnu::noipa, gnu::no_sanitize_address]] inline void jump(void** to) { __builtin_longjmp(to, 1); }
[[gnu::noipa, gnu::no_sanitize_address]] inline void switch_to(void** from, void** to) {
  if (!__builtin_setjmp(from)) jump(to);
}

inline void serve() {
  for (Fiber& fiber = fibers[threadIdx.x];; switch_to(fiber.context, scheduler)) {
    current->kernel();
    fiber.has_ended = has_progressed = true;
  }
}

[[gnu::noipa, gnu::no_sanitize_address]] inline void start(Fiber& fiber) {
  ucontext_t context;
  getcontext(&context);
  fiber.stack.reset(new char[Fiber::kStack]);
  context.uc_stack = {fiber.stack.get(), 0, Fiber::kStack};
  makecontext(&context, serve, 0);
  if (!__builtin_setjmp(scheduler)) setcontext(&context);
}

inline void wait(Barrier& barrier, unsigned n_expected) {
  const unsigned n_passed = barrier.n_passed;
  has_progressed = true;
  if (++barrier.n_arrived == n_expected) barrier = {0, n_passed + 1};
  while (barrier.n_passed == n_passed) switch_to(fibers[threadIdx.x].context, scheduler);
}

inline void wait_for_block() { wait(block_barrier, blockDim.x); }
inline void wait_for_warp() { wait(warp_barriers[threadIdx.x / kWarp], kWarp); }
inline unsigned& n_ballots() { return fibers[threadIdx.x].n_ballots; }

// False if some threads wait for others that have ended or wait elsewhere.
inline bool run(const Launch& launch) {
  current = &launch, blockDim.x = launch.n_threads;
  for (unsigned i = 0; i < launch.n_blocks; ++i) {
    blockIdx.x = launch.block(i);
    for (unsigned t = 0; t < launch.n_threads; ++t)
      fibers[t].has_ended = false, fibers[t].n_ballots = 0;
    for (unsigned n_running = launch.n_threads; n_running > 0;) {
      has_progressed = false;
      for (unsigned t = 0; t < launch.n_threads; ++t) {
        threadIdx.x = launch.backwards ? launch.n_threads - 1 - t : t;
        Fiber& fiber = fibers[threadIdx.x];
        if (fiber.has_ended) continue;
        if (fiber.stack) switch_to(scheduler, fiber.context);
        else start(fiber);
        n_running -= fiber.has_ended;
      }
      if (!has_progressed) return false;
    }
  }
  return true;
}

}  // namespace emulation
