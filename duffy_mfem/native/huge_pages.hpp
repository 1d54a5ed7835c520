// Asks the system for huge pages, because faulting in small ones costs more than filling them.
#pragma once

#include <cstddef>
#include <cstdint>

#if defined(__linux__)
#include <sys/mman.h>
#endif

constexpr std::size_t kHugePage = 2 << 20;

// Call this before the memory is first touched.
static inline void prefer_huge_pages([[maybe_unused]] void* memory, std::size_t bytes) {
  if (bytes < 2 * kHugePage) return;
#ifdef MADV_HUGEPAGE
  const std::size_t skipped = -reinterpret_cast<std::uintptr_t>(memory) % kHugePage;
  madvise(static_cast<char*>(memory) + skipped, bytes - skipped, MADV_HUGEPAGE);
#endif
}
