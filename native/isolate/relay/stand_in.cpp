#include "isolate/relay/stand_in.h"

#include <algorithm>
#include <array>
#include <utility>

namespace sandbox::isolate {
namespace {

// `run` has no argument that says which macro is meant, so each entry needs a function of its own. Making
// them at run time would need memory that is writable and then executable.
constexpr size_t kMostMacros = 1024;

struct Target {
  IsolatedLibrary* library;
  size_t entry;
};
constinit std::array<Target, kMostMacros> targets{};

__attribute__((noinline)) Buffer RunTarget(size_t number, const BridgeConfig& config) {
  return targets[number].library->Expand(targets[number].entry, config);
}

template <size_t kNumber>
Buffer RunNumber(BridgeConfig config) {
  return RunTarget(kNumber, config);
}

template <size_t... kNumbers>
constexpr std::array<RunFunction, kMostMacros> ListRunFunctions(
    std::index_sequence<kNumbers...> /*numbers*/) {
  return {RunNumber<kNumbers>...};
}
constexpr auto kRunFunctions = ListRunFunctions(std::make_index_sequence<kMostMacros>());

RunFunction RunFunctionFor(IsolatedLibrary& library, size_t entry) {
  auto* const unused = std::ranges::find(targets, nullptr, &Target::library);
  if (unused == targets.end()) {
    Die("cannot isolate the macro `%s`: one compiler can have %zu isolated macros\n"
        "help: remove `isolate = true` from a table",
        library.Name().Text(), kMostMacros);
  }
  *unused = {&library, entry};
  return kRunFunctions[unused - targets.begin()];
}

// Only the compiler counts handles with these, from 1, so the host needs none. There are more than any
// release has. One set serves all libraries: a handle need only be new.
alignas(uint64_t) constinit std::array<uint32_t, 16> counters{1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1};
void* GetCounters() { return counters.data(); }

template <typename Pointer>
uint64_t AsWord(Pointer pointer) {
  return reinterpret_cast<uint64_t>(pointer);
}

}  // namespace

StandIn MakeStandIn(IsolatedLibrary& library) {
  const MacroTable& table = library.Table();
  const Layout& layout = *table.layout;
  auto* const entries = Allocate<uint64_t>(table.entries.size() * kLongestEntry);
  for (size_t index = 0; index < table.entries.size(); ++index) {
    const MacroEntry& entry = table.entries[index];
    uint64_t* const words = entries + index * layout.words;
    if (layout.has_names) {
      words[0] = entry.tag;
      words[1] = AsWord(entry.name.data);
      words[2] = entry.name.size;
    }
    if (layout.has_names && entry.tag == MacroEntry::kDerive) {
      words[3] = AsWord(entry.helpers.data());
      words[4] = entry.helpers.size();
    }
    if (layout.counters == Layout::Counters::kByFunction) words[entry.run_word - 1] = AsWord(GetCounters);
    if (layout.counters == Layout::Counters::kByAddress) words[entry.run_word - 1] = AsWord(GetCounters());
    words[entry.run_word] = AsWord(RunFunctionFor(library, index));
  }
  return {entries, table.entries.size()};
}

void ReleaseStandIn(const IsolatedLibrary& library) {
  for (Target& target : targets) {
    if (target.library == &library) target = {};
  }
}

}  // namespace sandbox::isolate
