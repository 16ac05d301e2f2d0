#include "cache_client/compilation.h"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>
#include <sstream>

#include "common/files.h"

namespace sandbox {
namespace {

// With one of these, a C compiler reads or writes a file that the preprocessor does not show, or makes no
// object.
constexpr std::array kUncachedOptions{"@",
                                      "-E",
                                      "-S",
                                      "-M",
                                      "-B",
                                      "-X",
                                      "-Wa,-a",
                                      "-Wp,-M",
                                      "-x",
                                      "--analyze",
                                      "--coverage",
                                      "--config",
                                      "--save-temps",
                                      "--serialize",
                                      "--specs",
                                      "-specs",
                                      "-save-temps",
                                      "-gsplit-dwarf",
                                      "-include-pch",
                                      "-fauto-profile",
                                      "-fcallgraph",
                                      "-fdump",
                                      "-fmodule",
                                      "-fopt-info",
                                      "-fpass-plugin",
                                      "-fplugin",
                                      "-fprofile",
                                      "-fsanitize-",
                                      "-fsave-",
                                      "-fstack-usage",
                                      "-fsyntax-only",
                                      "-ftest-coverage",
                                      "-ftime-trace"};
// The preprocessor writes the list of headers that these ask for, so it need not be cached.
constexpr std::array kHeaderListOptions{"-MD", "-MMD", "-MP", "-MF", "-MT", "-MQ"};

bool Has(const auto& words, std::string_view word) { return std::ranges::find(words, word) != words.end(); }

bool IsUncached(const std::string& word) {
  return word == "-" ||
         (!Has(kHeaderListOptions, word) &&
          std::ranges::any_of(kUncachedOptions, [&](const char* start) { return word.starts_with(start); }));
}

bool IsSource(const std::string& word) {
  return !word.starts_with('-') && std::ranges::any_of(std::array{".c", ".cc", ".cpp", ".cxx", ".S"},
                                                       [&](const char* end) { return word.ends_with(end); });
}

// Gives the variables of a dep-info file with their values, and then its files with their contents.
std::optional<std::string> InputsListedIn(const std::string& list) {
  const auto listed = ReadFile(list);
  if (!listed) return std::nullopt;
  std::string variables;
  std::string files;
  std::istringstream lines(*listed);
  // Each file has a line `PATH:` to itself, and each variable a comment with its value.
  for (std::string line; std::getline(lines, line);) {
    if (line.starts_with('#')) AppendPiece(variables, line);
    if (line.starts_with("# ") || !line.ends_with(':')) continue;
    line.pop_back();
    for (size_t at = 0; (at = line.find("\\ ", at)) != std::string::npos;) line.erase(at, 1);
    const auto text = ReadFile(line);
    if (!text) return std::nullopt;
    AppendPiece(files, line);
    AppendPiece(files, *text);
  }
  return variables + files;
}

// A comment of a dep-info file is `# env-dep:NAME=VALUE`, or has no value. One with an escape counts as
// changed.
bool IsCurrentVariable(std::string_view comment) {
  constexpr std::string_view kStart = "# env-dep:";
  if (!comment.starts_with(kStart) || comment.find('\\') != std::string::npos) return false;
  comment.remove_prefix(kStart.size());
  const std::string name(comment.substr(0, comment.find('=')));
  const char* value = std::getenv(name.c_str());
  return comment == (value == nullptr ? name : name + "=" + value);
}

// The assembler reads the files that these directives name, and the preprocessor does not.
bool HasAssemblersFiles(std::string_view text) {
  return std::ranges::any_of(
      std::array{".incbin", ".include ", ".include\t", ".include\\t"},
      [&](const char* directive) { return text.find(directive) != std::string::npos; });
}

}  // namespace

void AppendPiece(std::string& bytes, std::string_view piece) {
  const auto length = static_cast<uint32_t>(piece.size());
  bytes.append(reinterpret_cast<const char*>(&length), sizeof length).append(piece);
}

std::vector<std::string_view> PiecesOf(std::string_view bytes) {
  std::vector<std::string_view> pieces;
  for (uint32_t length = 0; bytes.size() >= sizeof length; bytes.remove_prefix(sizeof length + length)) {
    std::memcpy(&length, bytes.data(), sizeof length);
    if (length > bytes.size() - sizeof length) break;
    pieces.push_back(bytes.substr(sizeof length, length));
  }
  return pieces;
}

// The files are in the order in which rustc read them. So by stopping at the first change, this reads only
// what rustc would read now, and causes no denial of its own.
bool AreCurrent(std::string_view inputs) {
  const auto pieces = PiecesOf(inputs);
  for (auto piece = pieces.begin(); piece != pieces.end(); piece++) {
    if (piece->starts_with('#')) {
      if (!IsCurrentVariable(*piece)) return false;
      continue;
    }
    const std::string path(*piece);
    if (++piece == pieces.end() || ReadFile(path) != *piece) return false;
  }
  return true;
}

// Node's part of the key has the command and the libraries. A pass that only expands macros names the rest.
std::optional<Compilation> DescribeRustc(const Words& command, const RustcOptions& options) {
  const char* tmpdir = std::getenv("TMPDIR");
  if (tmpdir == nullptr) return std::nullopt;
  const std::string list = std::string(tmpdir) + "/inputs.d";
  Words pass = command;
  for (std::string& word : pass) {
    if (word.starts_with("--emit=")) word = "--emit=dep-info=" + list;
  }
  if (options.with_expansion) pass.emplace_back(kPrintExpansion);
  const auto expansion = OutputOf(pass, Printed::kOutput);
  const auto listed = expansion ? InputsListedIn(list) : std::nullopt;
  const auto version = options.with_version ? OutputOf({command[0], "-vV"}, Printed::kOutput) : "";
  if (!listed || !version) return std::nullopt;
  Compilation compilation{.inputs = *listed, .outputs = options.outputs, .is_unchanged = [=] {
                            return InputsListedIn(options.outputs[0]) == listed;
                          }};
  if (options.with_version) AppendPiece(compilation.inputs, *version);
  if (options.with_expansion) AppendPiece(compilation.inputs, *expansion);
  return compilation;
}

std::optional<Compilation> DescribeC(const Words& command) {
  const auto named = std::ranges::find(command, "-o");
  const bool lists_headers = Has(command, "-MD") || Has(command, "-MMD");
  if (!Has(command, "-c") || std::ranges::count(command, "-o") != 1 || named + 1 == command.end() ||
      named[1] == "-c" || named[1].starts_with("/dev/") || std::ranges::count_if(command, IsSource) != 1 ||
      std::ranges::any_of(command, IsUncached) ||
      (lists_headers && !(Has(command, "-MF") && (Has(command, "-MT") || Has(command, "-MQ")))))
    return std::nullopt;
  Words pass(command.begin(), named);
  pass.insert(pass.end(), named + 2, command.end());
  *std::ranges::find(pass, "-c") = "-E";
  // With this, the compiler also prints its version, the options that a wrapper has added, and what `native`
  // means.
  pass.emplace_back("-v");
  const auto text = OutputOf(pass, Printed::kBoth);
  if (!text || HasAssemblersFiles(*text)) return std::nullopt;
  Compilation compilation{.inputs = {}, .outputs = {named[1]}, .is_unchanged = [=] {
                            return OutputOf(pass, Printed::kBoth) == text;
                          }};
  for (const std::string& piece : {ReadLink("/proc/self/cwd").value_or(""), *text})
    AppendPiece(compilation.inputs, piece);
  for (const std::string& word : pass) AppendPiece(compilation.inputs, word);
  return compilation;
}

}  // namespace sandbox
