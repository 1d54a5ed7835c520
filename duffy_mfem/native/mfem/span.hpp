// A view of a contiguous NumPy array; bindings.i fills it through the buffer protocol.
#pragma once

#include <cstddef>

namespace duffy {

template <class T>
struct Span {
  T* data = nullptr;
  std::size_t size = 0;

  T& operator[](std::size_t i) const { return data[i]; }
};

}  // namespace duffy
