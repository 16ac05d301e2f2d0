#pragma once

#include <string>

#include "observe/attribution/elf_file.h"

namespace sandbox {

// The kernel's own limit on `#!` lines that name scripts, and one more for the ELF loader.
constexpr size_t kMaxInterpreters = 6;

// The program that a `#!` line or an ELF header asks the kernel to load. Empty if there is none.
std::string InterpreterOf(const ByteSource& file);

inline std::string InterpreterOf(const std::string& path) { return InterpreterOf(BytesOfFile(path)); }

}  // namespace sandbox
