#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <string>
#include <string_view>

#include "observe/attribution/elf_file.h"

namespace sandbox {

inline std::string_view Input(const uint8_t* data, size_t size) {
  return {reinterpret_cast<const char*>(data), size};
}

inline ByteSource AsFile(std::string_view bytes) {
  return [bytes](uint64_t offset, size_t size) {
    return std::string(offset < bytes.size() ? bytes.substr(offset, size) : "");
  };
}

inline void Require(bool holds) {
  if (!holds) std::abort();
}

}  // namespace sandbox
