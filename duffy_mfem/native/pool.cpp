// The one pool of threads. The caller of a loop works on it too, and waits only for ranges that
// another thread has begun, so a worker that gets no core delays nobody.
#include <nanobind/nanobind.h>
#include <pthread.h>
#include <signal.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cfenv>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

#include "threads.hpp"

namespace {

// In nanoseconds: the least work that pays for one more thread, and the least to take at a time.
constexpr double kWorthAThread = 30e3, kWorthARange = 5e3;
// This spans the skeleton solve between two sweeps. After it a waiting thread sleeps.
constexpr std::chrono::microseconds kPatience(1000);

template <class Ready>
bool happens_soon(Ready ready, bool yielding) {
  const auto end = std::chrono::steady_clock::now() + kPatience;
  while (!ready()) {
    if (std::chrono::steady_clock::now() > end) return false;
    if (yielding) std::this_thread::yield();
  }
  return true;
}

class Loop {
 public:
  Loop(std::size_t count, std::size_t least, int threads, PoolInterface::Task task,
       const void* context)
      : threads(threads), count_(count), least_(least), task_(task), context_(context) {
    std::fegetenv(&arithmetic);
  }

  // Ranges shrink as the work runs out, so that the threads finish together.
  void work() noexcept {
    for (std::size_t first = next_; first < count_;) {
      const std::size_t left = count_ - first;
      const std::size_t end = first + std::min(left, std::max(least_, left / (2 * threads)));
      if (!next_.compare_exchange_weak(first, end)) continue;
      try {
        task_(context_, first, end);
      } catch (...) {
        if (!failed_.exchange(true)) error = std::current_exception();
      }
      first = next_;
    }
  }

  const int threads;
  std::fenv_t arithmetic;  // the caller's rounding, and its treatment of subnormal numbers
  std::exception_ptr error;

 private:
  const std::size_t count_, least_;
  const PoolInterface::Task task_;
  const void* const context_;
  std::atomic<std::size_t> next_{0};
  std::atomic<bool> failed_{false};
};

class Pool {
 public:
  // If another of the user's threads has the workers, this one works alone.
  void run(Loop& loop) {
    const std::unique_lock turn(turn_, std::try_to_lock);
    if (!turn) return loop.work();
    hire(loop.threads - 1);
    loop_ = &loop;
    seats_ = loop.threads - 1;
    wake(work_, loop.threads - 1);
    loop.work();
    seats_ = 0;
    wait(done_, [&] { return busy_ == 0; }, false);
  }

  // A child inherits no threads, so the workers end before a fork. The next loop hires new ones.
  void before_fork() {
    turn_.lock();
    stopping_ = true;
    wake(work_, workers_.size());
    for (std::thread& worker : workers_) worker.join();
    workers_.clear();
    stopping_ = false;
  }

  void after_fork() { turn_.unlock(); }

 private:
  void hire(std::size_t count) {
    if (workers_.size() >= count) return;
    sigset_t all, before;  // signals are for the user's threads
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    try {
      while (workers_.size() < count) workers_.emplace_back([this] { serve(); });
    } catch (const std::exception&) {
      // The system allows no more threads, and fewer give the same answer.
    }
    pthread_sigmask(SIG_SETMASK, &before, nullptr);
  }

  void serve() {
    while (!stopping_) {
      wait(work_, [&] { return seats_ > 0 || stopping_; }, true);
      ++busy_;  // before taking a seat, so that the loop outlives our use of it
      int seats = seats_;
      while (seats > 0 && !seats_.compare_exchange_weak(seats, seats - 1)) continue;
      if (seats > 0) {
        std::fesetenv(&loop_->arithmetic);
        loop_->work();
      }
      if (--busy_ == 0) wake(done_, 1);
    }
  }

  template <class Ready>
  void wait(std::condition_variable& signal, Ready ready, bool yielding) {
    if (happens_soon(ready, yielding)) return;
    std::unique_lock lock(sleep_);
    signal.wait(lock, ready);
  }

  void wake(std::condition_variable& signal, int count) {
    sleep_.lock(), sleep_.unlock();  // whoever has just decided to sleep is now asleep
    while (count-- > 0) signal.notify_one();
  }

  std::mutex turn_, sleep_;
  std::condition_variable work_, done_;
  std::vector<std::thread> workers_;
  Loop* loop_ = nullptr;
  std::atomic<int> seats_{0}, busy_{0};
  std::atomic<bool> stopping_{false};
};

// It is never destroyed, since its workers may outlive the interpreter.
Pool& the_pool = *new Pool;
std::atomic<int> default_limit{1};
thread_local int own_limit = 0;

class ReleasedGil {
 public:
  ReleasedGil() : state_(PyEval_SaveThread()) {}
  ~ReleasedGil() {
    try {
      PyEval_RestoreThread(state_);
    } catch (...) {
      // Python is exiting, and ends a daemon thread by unwinding it, which would abort in C++.
      for (;;) pause();
    }
  }

 private:
  PyThreadState* const state_;
};

int limit() { return own_limit ? own_limit : default_limit.load(); }

int team(std::size_t count, double nanoseconds_each) {
  const double deserved = count * std::min(1.0, nanoseconds_each / kWorthAThread);
  return std::clamp<double>(deserved, 1, limit());
}

void run(std::size_t count, double nanoseconds_each, PoolInterface::Task task,
         const void* context) {
  if (count * nanoseconds_each < kWorthAThread) return task(context, 0, count);
  const int threads = team(count, nanoseconds_each);
  const ReleasedGil released;
  if (threads == 1) return task(context, 0, count);
  Loop loop(count, 1 + kWorthARange / nanoseconds_each, threads, task, context);
  the_pool.run(loop);
  if (loop.error) std::rethrow_exception(loop.error);
}

}  // namespace

NB_MODULE(_pool, m) {
  static const PoolInterface interface = {team, run};
  const auto after_fork = [] { the_pool.after_fork(); };
  pthread_atfork([] { the_pool.before_fork(); }, after_fork, after_fork);
  m.attr("interface") = nanobind::capsule(&interface, kPoolCapsule);
  m.def("limit", limit);
  m.def("set_default", [](int count) { default_limit = count; });
  // Sets the calling thread's limit, or with 0 lets it follow the default. Returns the old one.
  m.def("swap_limit", [](int count) { return std::exchange(own_limit, count); });
}
