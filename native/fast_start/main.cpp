// fast-start changes                      prints what the shell of bin/cargo-sandbox has done to the
// variables fast-start run CHANGES SCRIPT ARGS...   is the command fast-start digest WORD... prints the
// digest that a check's name is, for its test
//
// It decides nothing. Where Node's last answers to this very command still hold, it starts Cargo with those,
// so that a build with nothing to do waits for no Node. Otherwise it becomes Node.
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <stdexcept>

#include "common/digest.h"
#include "common/files.h"
#include "fast_start/last_check.h"
#include "fast_start/node.h"
#include "fast_start/start_cargo.h"
#include "fast_start/variables.h"

namespace sandbox {
namespace {

int Main(std::span<char*> words) {
  const std::string_view verb = words.size() > 1 ? words[1] : "";
  if (verb == "changes") return std::puts(DescribeShellsChanges().c_str()) < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
  if (verb == "digest") {
    Digest digest;
    for (const char* word : words.subspan(2)) digest.Add(word);
    return std::puts(digest.Hex().c_str()) < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
  }
  if (verb != "run" || words.size() < 4)
    throw std::runtime_error("this program is for cargo-sandbox's own use");
  UndoShellsChanges(words[2]);
  struct sigaction hangup {};
  sigaction(SIGHUP, nullptr, &hangup);
  Call call{std::string(ParentOf(ReadLink("/proc/self/exe").value_or(words[0]))), words[3], words.subspan(4),
            "", hangup.sa_handler == SIG_IGN};
  call.key = KeyOf({call.native_dir, call.script, call.ignores_hangup ? "nohup" : ""}, call.arguments);
  if (const auto check = LoadIfItHolds(FileOf(call.key), call.arguments)) StartCargoFast(call, *check);
  ExecNode(call, "");
}

}  // namespace
}  // namespace sandbox

int main(int argc, char** argv) {
  constexpr int kUnprotected = 3;
  try {
    return sandbox::Main({argv, static_cast<size_t>(argc)});
  } catch (const std::exception& error) {
    dprintf(STDERR_FILENO, "error: cargo-sandbox has stopped: %s\nhelp: check `ulimit -n` and `ulimit -u`\n",
            error.what());
    return kUnprotected;
  }
}
