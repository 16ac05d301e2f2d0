// launcher unit SESSION FILE ARGS...   runs one spawn of Cargo's, as Node says
// launcher warden FIRST LAST DIR...    cleans up after a Node that was killed
// launcher syscalls                    prints the names in the table of system calls
//
// It is linked statically, because a package can set LD_PRELOAD for its own compiler.
#include <malloc.h>
#include <sys/prctl.h>
#include <sys/wait.h>

#include <csignal>
#include <cstdio>
#include <optional>
#include <span>
#include <string_view>

#include "common/error.h"
#include "common/files.h"
#include "common/tag.h"
#include "launcher/confine/confine.h"
#include "launcher/intercept.h"
#include "launcher/supervisor.h"
#include "launcher/tracer/tracer.h"
#include "launcher/tracer/watch.h"
#include "observe/syscall_table.h"

namespace sandbox {
namespace {

using Words = std::span<char*>;

int Supervise(Supervisor& supervisor, const Plan& plan, Channel& channel) {
  if (plan.mode == Mode::kConfine) return Confine(supervisor, plan, channel);
  if (plan.mode == Mode::kTrace) return Trace(supervisor, plan, channel);
  return Watch(supervisor);
}

// Node drops a connection for which it has no descriptor, and cannot tell that it has.
Fields AskForPlan(Channel& channel, const Fields& spawn) {
  try {
    return channel.Ask(spawn);
  } catch (const SystemError&) {
    throw std::runtime_error(
        "its Node process was killed, or has too many open files\n"
        "help: raise the limit with `ulimit -n`, or pass Cargo a smaller `--jobs`");
  }
}

[[noreturn]] void RunUnit(const std::string& launcher, const std::string& session_dir, Command command) {
  Channel channel(session_dir);
  const pid_t parent = getppid();
  const Fields answer = AskForPlan(channel, command.Describe());
  try {
    const Plan plan = ParsePlan(answer);
    if (plan.mode == Mode::kRefuse) _exit(kLauncherFailed);
    command.Apply(plan);
    if (plan.dies_with_parent) {
      Check(prctl(PR_SET_PDEATHSIG, SIGKILL), "prctl", "PR_SET_PDEATHSIG");
      if (getppid() != parent) _exit(kLauncherFailed);
    }
    if (plan.mode == Mode::kIntercept) PreloadInterceptor(command, plan, launcher, session_dir);
    if (plan.mode == Mode::kIntercept || plan.mode == Mode::kExec) command.Exec();
    Supervisor supervisor(command, plan, channel);
    supervisor.Finish(Supervise(supervisor, plan, channel));
  } catch (const std::exception& error) {
    channel.Send({"error", error.what()});
    _exit(kLauncherFailed);
  }
}

// Node holds the other end of stdin, and ends us itself if it lives to clean up.
void RunWarden(TagRange tags, Words directories) {
  char byte = 0;
  while (RetryInterrupted([&] { return read(STDIN_FILENO, &byte, 1); }) > 0) continue;
  KillTagged(tags);
  for (const char* directory : directories) RemoveTree(directory);
}

int Main(Words words) {
  const std::string_view verb = words.size() > 1 ? words[1] : "";
  if (verb == "unit" && words.size() > 3) RunUnit(words[0], words[2], Command(words[3], words.subspan(4)));
  if (verb == "warden" && words.size() > 3) {
    RunWarden({ParseNumber(words[2]), ParseNumber(words[3])}, words.subspan(4));
    return 0;
  }
  if (verb != "syscalls") throw std::runtime_error("this program is for cargo-sandbox's own use");
  for (const Syscall& syscall : SyscallTable()) std::puts(syscall.name);
  return 0;
}

}  // namespace
}  // namespace sandbox

int main(int argc, char** argv) {
  // An arena for each thread would cost more to map and unmap than a short unit spends in malloc.
  mallopt(M_ARENA_MAX, 1);
  try {
    return sandbox::Main({argv, static_cast<size_t>(argc)});
  } catch (const std::exception& error) {
    dprintf(STDERR_FILENO, "error: cargo-sandbox did not start this program: %s\n", error.what());
    return sandbox::kLauncherFailed;
  }
}
