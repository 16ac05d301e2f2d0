#include "isolate/wire/bridge.h"

#include <algorithm>
#include <cstdlib>
#include <cstring>

#include "isolate/wire/failure.h"

namespace sandbox::isolate {
namespace {

Buffer ReserveInBuffer(Buffer buffer, size_t additional) {
  if (additional <= buffer.capacity - buffer.size) return buffer;
  buffer.capacity = std::max(buffer.size + additional, buffer.capacity * 2);
  buffer.data = static_cast<char*>(std::realloc(buffer.data, buffer.capacity));
  if (buffer.data == nullptr) Die("no memory for a message of an isolated macro");
  return buffer;
}

void DropBuffer(Buffer buffer) { std::free(buffer.data); }

}  // namespace

Buffer EmptyBuffer() {
  // Rust allows no null pointer in a slice, not even in an empty one.
  constexpr size_t kFirstCapacity = 256;
  return ReserveInBuffer({nullptr, 0, 0, ReserveInBuffer, DropBuffer}, kFirstCapacity);
}

void Append(Buffer& buffer, std::string_view bytes) {
  if (bytes.empty()) return;
  if (bytes.size() > buffer.capacity - buffer.size) buffer = buffer.reserve(buffer, bytes.size());
  std::memcpy(buffer.data + buffer.size, bytes.data(), bytes.size());
  buffer.size += bytes.size();
}

}  // namespace sandbox::isolate
