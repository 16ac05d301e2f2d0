#include "isolate/host/own_variables.h"

#include <algorithm>
#include <cstdio>
#include <cstring>
#include <span>

#include "isolate/table/mapped_file.h"
#include "isolate/wire/failure.h"

namespace sandbox::isolate {
namespace {

constinit std::span<char*> given_variables;

bool IsAskedFor(std::string_view name, std::string_view dep_info) {
  constexpr std::string_view kMark = "\n# env-dep:";
  for (size_t at = dep_info.find(kMark); at != std::string_view::npos; at = dep_info.find(kMark)) {
    dep_info.remove_prefix(at + kMark.size());
    if (name == std::string_view(dep_info.data(), std::min(dep_info.find_first_of("=\n"), dep_info.size())))
      return true;
  }
  return false;
}

}  // namespace

void RememberGivenVariables() {
  size_t count = 0;
  while (environ[count] != nullptr) ++count;
  given_variables = {Allocate<char*>(count), count};
  std::copy_n(environ, count, given_variables.begin());
}

void WarnOfOwnVariables(const char* library, const char* dep_info) {
  for (char** variable = environ; variable != nullptr && *variable != nullptr; ++variable) {
    const auto is_same = [variable](const char* given) { return std::strcmp(given, *variable) == 0; };
    const std::string_view name(*variable, std::strcspn(*variable, "="));
    if (std::ranges::any_of(given_variables, is_same) || !IsAskedFor(name, MappedFile(dep_info).Bytes()))
      continue;
    dprintf(STDERR_FILENO,
            "warning: the isolated macro `%s` set the variable `%.*s`, which `env!` does not see\n"
            "help: put `isolate = false` in its table, which then goes to the whole compiler\n",
            MacroName(library).Text(), static_cast<int>(name.size()), name.data());
  }
}

}  // namespace sandbox::isolate
