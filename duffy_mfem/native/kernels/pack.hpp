// A pack holds one value for each cell of a batch and fills one SIMD register.
#pragma once

#include <cstddef>
#include <cstdlib>
#include <memory>
#include <new>

#include "../huge_pages.hpp"

#if defined(__SSE2__)
#include <xmmintrin.h>
#endif

namespace DUFFY_ISA {

template <class T>
struct PackOf {
  typedef T type __attribute__((vector_size(DUFFY_PACK_BYTES), may_alias));
};

template <class T>
using Pack = typename PackOf<T>::type;

template <class T>
constexpr int kLanes = DUFFY_PACK_BYTES / sizeof(T);

// Aligned, uninitialised storage for packs.
template <class T>
class Packs {
 public:
  explicit Packs(std::size_t count) {
    const std::size_t bytes = (count + 1) * sizeof(Pack<T>);
    const bool large = bytes >= 2 * kHugePage;
    void* memory = nullptr;
    if (posix_memalign(&memory, large ? kHugePage : 64, bytes) != 0) throw std::bad_alloc();
    prefer_huge_pages(memory, bytes);
    memory_.reset(memory);
  }

  Pack<T>* get() const { return static_cast<Pack<T>*>(memory_.get()); }
  Pack<T>& operator[](std::size_t i) const { return get()[i]; }

 private:
  struct Free {
    void operator()(void* memory) const { std::free(memory); }
  };
  std::unique_ptr<void, Free> memory_;
};

// Returns this thread's scratch space, which lasts until its next call.
template <class T>
Pack<T>* scratch_packs(std::size_t count) {
  thread_local std::size_t size = 0;
  thread_local Packs<T> packs(0);
  if (count > size) packs = Packs<T>(count), size = count;
  return packs.get();
}

// Line solves decay exponentially into the subnormal range, where arithmetic is slow.
class FlushSubnormals {
#if defined(__SSE2__)
 public:
  FlushSubnormals() : saved_(_mm_getcsr()) { _mm_setcsr(saved_ | 0x8040); }
  ~FlushSubnormals() { _mm_setcsr(saved_); }

 private:
  unsigned saved_;
#endif
};

}  // namespace DUFFY_ISA
