#include "addon/path_shortcuts.h"

#include <algorithm>
#include <array>
#include <cerrno>
#include <climits>
#include <cstdlib>

#include "common/files.h"

namespace sandbox {
namespace {

// Any other may stand for bytes that are not UTF-8, or be cut short at a NUL.
bool IsAscii(std::string_view path) {
  return std::ranges::all_of(path, [](unsigned char byte) { return byte > 0 && byte <= SCHAR_MAX; });
}

}  // namespace

bool IsNoLink(const std::string& path) {
  return IsAscii(path) && !ReadLink(path) && (errno == ENOENT || errno == EINVAL);
}

std::optional<std::string> ExistingPath(const std::string& path) {
  std::array<char, PATH_MAX> real;
  if (!IsAscii(path) || realpath(path.c_str(), real.data()) == nullptr || !IsAscii(real.data()))
    return std::nullopt;
  return real.data();
}

}  // namespace sandbox
