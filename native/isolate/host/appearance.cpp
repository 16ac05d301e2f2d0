#include "isolate/host/appearance.h"

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>

namespace sandbox::isolate {
namespace {

const char* apparent_program = nullptr;

}  // namespace

// The loader gives a library's constructors this array with its first length. Rust stops at a null.
void AppearAsCompiler(std::span<char*> words, const HostOptions& options) {
  std::fill(std::ranges::copy(options.arguments, words.begin()).out, words.end(), nullptr);
  apparent_program = options.program;
}

// A macro's calls bind to the program's definition before libc's. It has another name here because fortified
// headers define `readlink` inline.
__attribute__((visibility("default"))) ssize_t ReadLinkAsCompiler(const char* path, char* target,
                                                                  size_t size) asm("readlink");

ssize_t ReadLinkAsCompiler(const char* path, char* target, size_t size) {
  if (apparent_program == nullptr || std::strcmp(path, "/proc/self/exe") != 0)
    return syscall(SYS_readlinkat, AT_FDCWD, path, target, size);
  size = std::min(size, std::strlen(apparent_program));
  std::copy_n(apparent_program, size, target);
  return static_cast<ssize_t>(size);
}

}  // namespace sandbox::isolate
