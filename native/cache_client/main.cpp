// sccache [--output FILE]... [--with-expansion] [--with-version] [--first-result] COMPILER ARGS...
//
// Takes sccache's place inside a unit, under its name, by which build scripts know a wrapper. It works out
// what a compilation depends on, asks Node for the result, and otherwise compiles and offers the result to
// Node. The options are given for Cargo's rustc. Any other command is taken for a C compiler's.
//
// No protection rests on this program. It has its unit's rights, and Node believes nothing that it says.
#include <fcntl.h>
#include <sys/wait.h>

#include <array>
#include <cstdio>
#include <cstdlib>

#include "cache_client/compilation.h"
#include "common/control_socket.h"
#include "common/error.h"
#include "common/files.h"
#include "common/signals.h"
#include "launcher/command.h"

namespace sandbox {
namespace {

void WriteAll(int fd, std::string_view bytes, std::string_view name) {
  while (!bytes.empty())
    bytes.remove_prefix(
        Check(RetryInterrupted([&] { return write(fd, bytes.data(), bytes.size()); }), "write", name));
}

// Reads to the end. With `echoes`, Cargo hears at once that a crate's metadata is ready.
std::string ReadAll(int fd, bool echoes) {
  std::string bytes;
  std::array<char, 65536> chunk;
  for (ssize_t size = 0;
       (size = RetryInterrupted([&] { return read(fd, chunk.data(), chunk.size()); })) > 0;) {
    bytes.append(chunk.data(), size);
    if (echoes) WriteAll(STDERR_FILENO, {chunk.data(), static_cast<size_t>(size)}, "stderr");
  }
  return bytes;
}

// Gives the wait status, and what the program has printed. Messages alone are also passed on.
std::pair<int, std::string> Run(const Words& command, Printed kept) {
  std::array<int, 2> ends{};
  Check(pipe2(ends.data(), O_CLOEXEC), "pipe", command[0]);
  const UniqueFd printed(ends[0]);
  const pid_t child = Check(fork(), "fork", command[0]);
  if (child == 0) {
    if (kept != Printed::kMessages) dup2(ends[1], STDOUT_FILENO);
    dup2(kept == Printed::kOutput ? open("/dev/null", O_WRONLY | O_CLOEXEC) : ends[1], STDERR_FILENO);
    // A stable rustc prints an expansion only with this variable. The real compilation does not get it.
    if (command.back() == kPrintExpansion) setenv("RUSTC_BOOTSTRAP", "1", 1);
    Command(command[0], command).Exec();
  }
  close(ends[1]);
  std::string bytes = ReadAll(printed.Get(), kept == Printed::kMessages);
  int status = 0;
  Check(RetryInterrupted([&] { return waitpid(child, &status, 0); }), "waitpid", command[0]);
  return {status, std::move(bytes)};
}

// Sends the inputs, and a result if there is one. Without one, the answer is the stored result, or is empty.
// src/session/cache/unit-cache.ts has the other side.
std::string Exchange(const char* directory, const std::string& inputs, const std::string& result) {
  const UniqueFd socket = ConnectIn(directory);
  std::string message;
  AppendPiece(message, inputs);
  AppendPiece(message, result);
  return SendAll(socket.Get(), message) ? ReadAll(socket.Get(), false) : "";
}

// A result is these pieces: the inputs that its key does not cover, the compiler's messages, and each output.
// Says whether it was whole and current.
bool Restore(std::string_view result, const Words& outputs) {
  const auto pieces = PiecesOf(result);
  if (pieces.size() != outputs.size() + 2 || !AreCurrent(pieces[0])) return false;
  for (size_t index = 0; index < outputs.size(); index++) {
    const std::string& path = outputs[index];
    // Cargo may have linked the old file to another name.
    if (access(path.c_str(), F_OK) == 0) unlink(path.c_str());
    const UniqueFd file(
        Check(open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666), "open", path));
    WriteAll(file.Get(), pieces[index + 2], path);
  }
  WriteAll(STDERR_FILENO, pieces[1], "stderr");
  return true;
}

int Compile(const Words& command, const RustcOptions& options) {
  const char* directory = std::getenv("CARGO_SANDBOX_CACHE");
  // A crate's first result is stored under no inputs, and carries them. So a hit on it starts no compiler.
  bool is_first = false;
  if (directory != nullptr && options.first_result) {
    const std::string first = Exchange(directory, "", "");
    if (Restore(first, options.outputs)) return 0;
    is_first = first.empty();
  }
  std::optional<Compilation> compilation;
  if (directory != nullptr)
    compilation = options.outputs.empty() ? DescribeC(command) : DescribeRustc(command, options);
  if (!compilation) Command(command[0], command).Exec();
  if (!is_first && Restore(Exchange(directory, compilation->inputs, ""), compilation->outputs)) return 0;

  const auto [status, messages] = Run(command, Printed::kMessages);
  if (WIFSIGNALED(status)) DieBySignal(WTERMSIG(status));
  if (status != 0) return WEXITSTATUS(status);
  if (!compilation->is_unchanged()) return 0;
  std::string result;
  AppendPiece(result, is_first ? compilation->inputs : "");
  AppendPiece(result, messages);
  for (const std::string& path : compilation->outputs) {
    const auto bytes = ReadFile(path);
    if (!bytes) return 0;
    AppendPiece(result, *bytes);
  }
  Exchange(directory, is_first ? "" : compilation->inputs, result);
  return 0;
}

}  // namespace

std::optional<std::string> OutputOf(const Words& command, Printed kept) {
  auto [status, printed] = Run(command, kept);
  return status == 0 ? std::optional(std::move(printed)) : std::nullopt;
}

}  // namespace sandbox

int main(int argc, char** argv) {
  try {
    sandbox::RustcOptions options;
    int first = 1;
    const auto takes = [&](std::string_view option) {
      const bool is_next = first + 1 < argc && argv[first] == option;
      if (is_next) first++;
      return is_next;
    };
    while (takes("--output")) options.outputs.emplace_back(argv[first++]);
    options.with_expansion = takes("--with-expansion");
    options.with_version = takes("--with-version");
    options.first_result = takes("--first-result");
    if (first >= argc || argv[first][0] == '-') throw std::runtime_error("it only runs compilers");
    return sandbox::Compile({argv + first, argv + argc}, options);
  } catch (const std::exception& error) {
    dprintf(STDERR_FILENO, "error: cargo-sandbox's stand-in for sccache failed: %s\n", error.what());
    return sandbox::kLauncherFailed;
  }
}
