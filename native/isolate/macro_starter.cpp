#include "isolate/macro_starter.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <cstdio>
#include <cstdlib>

#include "common/error.h"
#include "isolate/host_keeper.h"
#include "isolate/wire/protocol.h"

namespace sandbox {
namespace {

// Shell scripts take the low numbers for their own redirections.
constexpr int kLowestControlFd = 100;

// A loader that cannot use a preloaded library only warns, and the macros would then run in the compiler.
void CheckRelay(const std::string& relay) {
  if (!relay.starts_with('/') || relay.find_first_of(": ") != std::string::npos)
    throw std::runtime_error("LD_PRELOAD cannot name " + relay +
                             "\nhelp: install under a path with no space or colon");
  Check(access(relay.c_str(), R_OK), "access", relay);
}

std::string DescribeHandover(const UniqueFd& control, std::chrono::seconds patience,
                             const std::vector<std::string>& libraries) {
  struct stat status {};
  Check(fstat(control.Get(), &status), "fstat", "the socket for isolated macros");
  std::string text = std::to_string(control.Get()) + " " + std::to_string(status.st_ino) + " " +
                     std::to_string(patience.count());
  for (const std::string& library : libraries) {
    if (!library.starts_with('/') || library.find('\n') != std::string::npos)
      throw std::runtime_error("cannot isolate " + library + ": its path is relative, or has a line break");
    text += "\n" + library;
  }
  return text;
}

}  // namespace

MacroStarter::MacroStarter(const std::string& relay, const std::vector<std::string>& libraries,
                           const StartHost& start_host, std::chrono::seconds patience)
    : relay_(relay) {
  CheckRelay(relay);
  auto [control, compilers_end] = MakeSocketPair(SOCK_SEQPACKET);
  auto [from_launcher, to_keeper] = MakeSocketPair(SOCK_STREAM);
  compilers_end_ = UniqueFd(Check(fcntl(compilers_end.Get(), F_DUPFD_CLOEXEC, kLowestControlFd), "fcntl",
                                  "the socket for isolated macros"));
  compilers_end = {};
  to_keeper_ = std::move(to_keeper);
  handover_ = DescribeHandover(compilers_end_, patience, libraries);

  // A process and not a thread: the launcher's own `waitpid(-1)` would take the hosts' statuses, and a thread
  // could not fork safely.
  const pid_t launcher = getpid();
  keeper_ = Check(fork(), "fork", "the keeper of isolated macros");
  if (keeper_ != 0) return;
  try {
    compilers_end_ = {};
    to_keeper_ = {};
    DieWithParent(launcher);
    HostKeeper(std::move(control), libraries.size(), start_host).Run(from_launcher, patience);
    _exit(send(from_launcher.Get(), "", 1, MSG_NOSIGNAL) == 1 ? EXIT_SUCCESS : EXIT_FAILURE);
  } catch (const std::exception& error) {
    dprintf(STDERR_FILENO, "error: cannot run isolated macros: %s\n", error.what());
    _exit(EXIT_FAILURE);
  }
}

void MacroStarter::PrepareCompiler() const {
  const char* users = std::getenv("LD_PRELOAD");
  const std::string preloads = users == nullptr ? relay_ : relay_ + ":" + users;
  Check(setenv("LD_PRELOAD", preloads.c_str(), 1), "setenv", "LD_PRELOAD");
  Check(setenv(isolate::kHandoverVariable, handover_.c_str(), 1), "setenv", isolate::kHandoverVariable);
  Check(fcntl(compilers_end_.Get(), F_SETFD, 0), "fcntl", "the socket for isolated macros");
}

void MacroStarter::Finish() {
  shutdown(to_keeper_.Get(), SHUT_WR);
  char done = 0;
  const bool has_finished = RetryInterrupted([&] { return read(to_keeper_.Get(), &done, 1); }) == 1;
  // This fails if the launcher has reaped a keeper that died early.
  RetryInterrupted([&] { return waitpid(keeper_, nullptr, 0); });
  if (!has_finished) throw std::runtime_error("the process that starts isolated macros has died");
}

}  // namespace sandbox
