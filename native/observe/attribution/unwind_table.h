// Just enough of DWARF call frame information to step from a function to its caller.
// libc keeps no frame pointers, and scanning its frames would meet stale return addresses.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "observe/attribution/elf_file.h"

namespace sandbox {

// How to find the caller, at one instruction.
struct FrameRule {
  enum class Base { kStackPointer, kFramePointer, kOther } base = Base::kOther;
  int64_t frame_size = 0;  // From the base to the caller's stack pointer.
  // Where each was saved, from the caller's stack pointer. Nothing: it is still in a register.
  std::optional<int64_t> return_address;
  std::optional<int64_t> frame_pointer;
};

class UnwindTable {
 public:
  explicit UnwindTable(const ByteSource& file);

  // For the instruction at this offset of the file. Nothing where the table does not say.
  [[nodiscard]] std::optional<FrameRule> RuleAt(uint64_t file_offset) const;

 private:
  std::vector<Elf64_Phdr> segments_;
  std::string bytes_;     // The loaded segment that holds .eh_frame_hdr and .eh_frame.
  uint64_t address_ = 0;  // Of `bytes_`.
  uint64_t header_ = 0;   // The offset of .eh_frame_hdr in `bytes_`.
};

}  // namespace sandbox
