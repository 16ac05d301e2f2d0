#include "isolate/host/options.h"

#include <unistd.h>

#include <climits>
#include <string_view>

#include "isolate/wire/failure.h"

namespace sandbox::isolate {
namespace {

[[noreturn]] void RefuseUsage() {
  Die("this program is for cargo-sandbox's own use\n"
      "usage: macro-host LIBRARY SOCKET MEMORY [--program PATH] [--dep-info PATH] [--variable NAME]...\n"
      "                  [--directory TREE]... -- WORD...\n"
      "       macro-host --check LIBRARY");
}

int ParseDescriptor(const char* word) {
  char* end = nullptr;
  const long number = std::strtol(word, &end, 10);
  if (*end != '\0' || number <= STDERR_FILENO || number > INT_MAX) RefuseUsage();
  return static_cast<int>(number);
}

void AddTo(std::span<const char*>& list, const char* word) {
  list = {list.data(), list.size() + 1};
  list.back() = word;
}

}  // namespace

HostOptions ParseHostOptions(std::span<char*> words) {
  constexpr size_t kFixedWords = 4;
  // The loader would search for a library that has no slash.
  if (words.size() < kFixedWords || words[1][0] != '/') RefuseUsage();
  HostOptions options;
  options.library = words[1];
  options.socket = ParseDescriptor(words[2]);
  options.memory = ParseDescriptor(words[3]);
  options.variables = {Allocate<const char*>(words.size()), 0};
  options.directories = {Allocate<const char*>(words.size()), 0};
  for (words = words.subspan(kFixedWords); words.size() >= 2; words = words.subspan(2)) {
    const std::string_view option = words[0];
    if (option == "--") {
      options.arguments = words.subspan(1);
      return options;
    }
    if (option == "--program") {
      options.program = words[1];
    } else if (option == "--dep-info") {
      options.dep_info = words[1];
    } else if (option == "--variable") {
      AddTo(options.variables, words[1]);
    } else if (option == "--directory" && words[1][0] == '/') {
      AddTo(options.directories, words[1]);
    } else {
      break;
    }
  }
  RefuseUsage();
}

}  // namespace sandbox::isolate
