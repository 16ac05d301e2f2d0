// What the cache client knows of a compiler: what its result depends on, and which files the result is.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace sandbox {

using Words = std::vector<std::string>;

constexpr std::string_view kPrintExpansion = "-Zunpretty=expanded";

struct Compilation {
  // Two compilations of one unit give the same result if these bytes are the same.
  std::string inputs;
  Words outputs;
  // Call it after compiling. It says whether the inputs are still the same, since an editor may have saved a
  // file.
  std::function<bool()> is_unchanged;
};

// What Node says about a command of Cargo's. src/plan/steps/caching.ts gives the reasons.
struct RustcOptions {
  // The first is the dep-info file.
  Words outputs;
  bool with_expansion = false;
  bool with_version = false;
  bool first_result = false;
};

// Each gives nothing for a command whose result is not to be cached, or that is bound to fail.
std::optional<Compilation> DescribeRustc(const Words& command, const RustcOptions& options);
std::optional<Compilation> DescribeC(const Words& command);

// Says whether the variables and files among the `inputs` of an earlier run of rustc are still the same.
bool AreCurrent(std::string_view inputs);

enum class Printed : uint8_t { kOutput, kMessages, kBoth };

// Gives what a program prints, if it succeeds. The user sees none of it, since the compilation repeats any
// error.
std::optional<std::string> OutputOf(const Words& command, Printed kept);

// Appends a little-endian 32-bit length, and then the piece.
void AppendPiece(std::string& bytes, std::string_view piece);
// Gives the pieces as far as they are whole.
std::vector<std::string_view> PiecesOf(std::string_view bytes);

}  // namespace sandbox
