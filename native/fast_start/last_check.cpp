#include "fast_start/last_check.h"

#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cinttypes>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <stdexcept>
#include <tuple>

#include "common/checksum.h"
#include "common/digest.h"
#include "common/file_answers.h"
#include "common/files.h"

namespace sandbox {
namespace {

// Who we are, and what confines us already.
void AddRights(Digest& digest) {
  const std::string status = ReadFile("/proc/self/status").value_or("");
  for (const char* name :
       {"\nUid:", "\nGid:", "\nGroups:", "\nCapEff:", "\nNoNewPrivs:", "\nSeccomp:", "\nSeccomp_filters:"}) {
    const size_t start = std::min(status.find(name), status.size());
    digest.Add(std::string_view(status).substr(start, status.find('\n', start + 1) - start));
  }
  for (const char* file : {"/proc/sys/kernel/random/boot_id", "/proc/sys/kernel/yama/ptrace_scope"})
    digest.Add(ReadFile(file).value_or(""));
  for (const char* link : {"/proc/self/ns/mnt", "/proc/self/ns/user", "/proc/self/cwd"})
    digest.Add(ReadLink(link).value_or(""));
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  digest.Add(std::to_string(files.rlim_max));
}

// The first line of a record in the store, as src/system/disk/store.ts writes it.
std::string HeadOf(std::string_view bytes) {
  char head[64];
  static_cast<void>(std::snprintf(head, sizeof head, "cargo-sandbox 1 %016" PRIx64 "\n", Checksum(bytes)));
  return head;
}

// `#N` stands for a word of the command, and `=TEXT` for that text.
Fields WithArguments(Fields fields, std::span<char*> arguments) {
  for (std::string& field : fields) {
    if (field.starts_with('=')) {
      field.erase(0, 1);
      continue;
    }
    const size_t place = field.starts_with('#') ? ParseNumber(field.substr(1)) : arguments.size();
    if (place >= arguments.size()) throw std::runtime_error("the last check is damaged");
    field = arguments[place];
  }
  return fields;
}

// `budget` counts the entries that may still be looked at. Past it, every tree looks edited.
bool HasNewerFile(const std::string& directory, const timespec& than, int& budget) {
  const auto entries = ListDirectory(directory);
  if (std::ranges::count(entries, "CACHEDIR.TAG", &DirectoryEntry::name) > 0) return false;
  return std::ranges::any_of(entries, [&](const DirectoryEntry& entry) {
    if (entry.name == ".git" || entry.name == "node_modules") return false;
    const std::string path = directory + "/" + entry.name;
    if (--budget < 0) return true;
    if (entry.type == S_IFDIR) return HasNewerFile(path, than, budget);
    struct stat of {};
    return lstat(path.c_str(), &of) == 0 &&
           std::tie(of.st_mtim.tv_sec, of.st_mtim.tv_nsec) >= std::tie(than.tv_sec, than.tv_nsec);
  });
}

}  // namespace

std::string KeyOf(const Fields& circumstances, std::span<char*> arguments) {
  Digest digest;
  for (const std::string& one : circumstances) digest.Add(one);
  AddRights(digest);
  digest.Add(std::to_string(arguments.size()));
  for (const char* word : arguments) digest.Add(word);
  Fields variables;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    // A shell changes it at each `cd`, and nothing of ours reads it.
    if (!std::string_view(*entry).starts_with("OLDPWD=")) variables.emplace_back(*entry);
  }
  std::ranges::sort(variables);
  for (const std::string& entry : variables) digest.Add(entry);
  const std::string place = std::to_string(Checksum(ReadLink("/proc/self/cwd").value_or("")));
  return place + "/" + digest.Hex();
}

std::string FileOf(const std::string& key) {
  const auto variable = [](const char* name) -> std::string {
    const char* value = std::getenv(name);
    return value == nullptr ? "" : value;
  };
  const std::string cargo_home =
      variable("CARGO_HOME").empty() ? variable("HOME") + "/.cargo" : variable("CARGO_HOME");
  return cargo_home.starts_with('/') ? cargo_home + "/cargo-sandbox/checks/" + key : "";
}

std::optional<LastCheck> LoadIfItHolds(const std::string& file, std::span<char*> arguments) try {
  struct stat of {};
  if (lstat(file.c_str(), &of) < 0 || !S_ISREG(of.st_mode) || of.st_uid != geteuid()) return std::nullopt;
  const std::string record = ReadFile(file).value_or("");
  std::string_view bytes = std::string_view(record).substr(record.find('\n') + 1);
  const auto fields = record.starts_with(HeadOf(bytes)) ? TakeFrame(bytes) : std::nullopt;
  if (!fields) return std::nullopt;
  auto check = Decode<LastCheck>(WithArguments(*fields, arguments));
  const bool holds = std::ranges::all_of(check.inputs, [](const CheckedInput& input) {
    return AnswerAbout(input.question, input.path, INFINITY) == input.answer;
  });
  return holds ? std::optional(std::move(check)) : std::nullopt;
} catch (const std::runtime_error&) {
  // Another version has written the record, and Node replaces it.
  return std::nullopt;
}

// The file's own time is that of the last run that left nothing to do.
bool LooksEdited(const std::string& file, const LastCheck& check) {
  constexpr int kMostEntries = 2000;
  int budget = kMostEntries;
  struct stat of {};
  return stat(file.c_str(), &of) < 0 || of.st_mtim.tv_sec == 0 ||
         std::ranges::any_of(check.sources,
                             [&](const std::string& tree) { return HasNewerFile(tree, of.st_mtim, budget); });
}

}  // namespace sandbox
