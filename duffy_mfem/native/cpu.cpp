// Tells which instruction sets, and so which kernel modules, this processor can run.
#include <nanobind/nanobind.h>

NB_MODULE(_cpu, m) {
  nanobind::list sets;
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl")) {
    sets.append("avx512");
  }
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) sets.append("avx2");
#endif
  sets.append("portable");
  m.attr("instruction_sets") = sets;
}
