// Sharing items of work among threads, and stopping them.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <system_error>
#include <thread>

#include "common/portable.hpp"
#include "cpu/helpers.hpp"

namespace gpuemd::cpu {

struct Cancelled {};

// Asks the caller, now and then and on the caller's own thread, whether to give up.
class Cancellation {
 public:
  static constexpr std::chrono::milliseconds kPeriod{50};

  explicit Cancellation(std::function<bool()> ask) : ask_(std::move(ask)) {}

  bool requested() {
    if (std::this_thread::get_id() == caller_ && !requested_ && Clock::now() >= next_) {
      requested_ = ask_();
      next_ = Clock::now() + kPeriod;
    }
    return requested_;
  }

 private:
  using Clock = std::chrono::steady_clock;
  std::function<bool()> ask_;
  std::thread::id caller_ = std::this_thread::get_id();
  Clock::time_point next_ = Clock::now() + kPeriod;
  std::atomic<bool> requested_{false};
};

// The thread that makes a team is its member 0, and works like the others.
class Team {
 public:
  Team(int size, Cancellation& cancellation) : cancellation_(cancellation) {
    try {
      for (; size_ < size; ++size_) Helpers::start([this, member = size_] { serve(member); });
    } catch (const std::system_error&) {
      // The system allows no more threads. Fewer give the same result.
    }
  }

  ~Team() {
    if (size_ == 1) return;
    announce([&] { disbanded_ = true, busy_ = size_ - 1, ++round_; });
    while (!comes_true([&] { return busy_ == 0; })) continue;
  }

  int size() const { return size_; }

  void check() const {
    if (cancellation_.requested()) throw Cancelled{};
  }

  // Calls work(item, member) for each item below n, and rethrows what any call threw.
  template <class Work> void for_each(i64 n, Work work) {
    share(n, {&work, [](void* state, i64 item, int member) {
                (*static_cast<Work*>(state))(item, member);
              }});
  }

 private:
  // Work that is called through a pointer. If it were inlined for one item, for one thread and for
  // several threads, the compiler would have to optimise each kernel three times.
  struct AnyWork {
    void* state;
    void (*call)(void* state, i64 item, int member);

    void operator()(i64 item, int member) const { call(state, item, member); }
  };

  __attribute__((noinline)) void share(i64 n, AnyWork work) {
    if (n == 1) return work(0, 0);
    if (size_ == 1) {
      for (i64 item = 0; item < n; ++item) check(), work(item, 0);
      return;
    }
    announce([&] { work_ = work, n_items_ = n, next_ = 0, busy_ = size() - 1, ++round_; });
    take_items(0);
    while (!comes_true([&] { return busy_ == 0; })) cancellation_.requested();
    if (error_) std::rethrow_exception(error_);
  }

  template <class Change> void announce(Change change) {
    std::lock_guard lock(mutex_);
    change();
    changed_.notify_all();
  }

  // Waits for the condition, for one period at most. It always takes the lock, so that the thread
  // which announced a change has finished with this object.
  template <class Condition> bool comes_true(Condition holds) {
    spin_until(holds);
    std::unique_lock lock(mutex_);
    return changed_.wait_for(lock, Cancellation::kPeriod, holds);
  }

  void serve(int member) {
    for (i64 done = 0;; ++done) {
      while (!comes_true([&] { return round_ > done; })) continue;
      if (disbanded_) return announce([&] { --busy_; });
      take_items(member);
      announce([&] { --busy_; });
    }
  }

  void take_items(int member) {
    try {
      for (i64 item; (item = next_++) < n_items_;) check(), work_(item, member);
    } catch (...) {
      announce([&] { error_ = std::current_exception(), next_ = n_items_; });
    }
  }

  Cancellation& cancellation_;
  std::mutex mutex_;
  std::condition_variable changed_;
  AnyWork work_{};
  std::atomic<i64> next_{0}, round_{0};
  std::atomic<int> busy_{0};
  i64 n_items_ = 0;
  int size_ = 1;
  bool disbanded_ = false;
  std::exception_ptr error_;
};

}  // namespace gpuemd::cpu
