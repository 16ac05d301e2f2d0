// Reads the lines of /proc, whose fields are set apart by spaces.
#pragma once

#include <algorithm>
#include <cstdlib>
#include <string>
#include <string_view>

namespace sandbox {

// Counted from 0. Empty if the line has too few.
inline std::string WordAt(std::string_view line, int index) {
  for (;; --index) {
    line.remove_prefix(std::min(line.find_first_not_of(' '), line.size()));
    const std::string_view word = line.substr(0, line.find(' '));
    if (index == 0) return std::string(word);
    line.remove_prefix(word.size());
  }
}

inline uint64_t NumberIn(const std::string& word, int base) {
  return std::strtoull(word.c_str(), nullptr, base);
}

}  // namespace sandbox
