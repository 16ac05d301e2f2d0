#include "observe/paths/interpreter.h"

#include <algorithm>
#include <climits>

namespace sandbox {

std::string InterpreterOf(const ByteSource& file) {
  constexpr size_t kShebangLimit = 256;
  constexpr std::string_view kWordEnds(" \t\n\0", 4);
  const std::string head = file(0, kShebangLimit);
  if (head.starts_with("#!")) {
    const size_t start = std::min(head.find_first_not_of(" \t", 2), head.size());
    return head.substr(start, head.find_first_of(kWordEnds, start) - start);
  }
  for (const Elf64_Phdr& segment : SegmentsOf(file)) {
    if (segment.p_type != PT_INTERP) continue;
    const std::string name = file(segment.p_offset, std::min<uint64_t>(segment.p_filesz, PATH_MAX));
    return name.substr(0, name.find('\0'));
  }
  return {};
}

}  // namespace sandbox
