#include "launcher/run_unit.h"

#include <sys/prctl.h>

#include <algorithm>
#include <csignal>
#include <optional>

#include "common/error.h"
#include "isolate/macro_starter.h"
#include "launcher/confine/confine.h"
#include "launcher/intercept.h"
#include "launcher/supervisor.h"
#include "launcher/tracer/tracer.h"
#include "launcher/tracer/watch.h"

namespace sandbox {
namespace {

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

[[noreturn]] void RunCompanion(const SessionPaths& session, uint64_t compilers_tag, const Command& compiler,
                               const HostStart& start);

// `preface` goes before the spawn, in the first message.
[[noreturn]] void Run(const SessionPaths& session, Command command, Fields preface,
                      std::vector<int> kept_fds) {
  std::optional<Channel> connection(session.directory);
  Channel& channel = *connection;
  const pid_t parent = getppid();
  std::ranges::move(command.Describe(), std::back_inserter(preface));
  Fields answer = AskForPlan(channel, preface);
  // The front has no answer to this one, and leaves the next connection to Node.
  if (answer == Fields{"again"}) answer = AskForPlan(connection.emplace(session.directory), preface);
  try {
    Plan plan = ParsePlan(answer);
    if (plan.mode == Mode::kRefuse) _exit(kLauncherFailed);
    plan.kept_fds = std::move(kept_fds);
    // Before the variables change: a macro may get a secret that its compiler does not.
    std::optional<MacroStarter> starter;
    if (!plan.isolation.relay.empty()) {
      starter.emplace(plan.isolation, [&](const HostStart& start) {
        close(channel.Descriptor());
        RunCompanion(session, plan.tag, command, start);
      });
      // eBPF takes the next process that we start for the unit's first, which the keeper is not.
      if (plan.mode == Mode::kWatch) channel.Ask({"keeper-started"});
    }
    command.Apply(plan);
    if (plan.dies_with_parent) {
      Check(prctl(PR_SET_PDEATHSIG, SIGKILL), "prctl", "PR_SET_PDEATHSIG");
      if (getppid() != parent) _exit(kLauncherFailed);
    }
    if (plan.mode == Mode::kIntercept) PreloadInterceptor(command, plan, session.launcher, session.directory);
    if (plan.mode == Mode::kIntercept || plan.mode == Mode::kExec) command.Exec();
    Supervisor supervisor(command, plan, channel, starter ? &*starter : nullptr);
    supervisor.Finish(Supervise(supervisor, plan, channel));
  } catch (const std::exception& error) {
    channel.Send({"error", error.what()});
    _exit(kLauncherFailed);
  }
}

// An isolated macro or a linker is a unit of its own. The keeper has forked this process for it, outside the
// compiler's sandbox.
void RunCompanion(const SessionPaths& session, uint64_t compilers_tag, const Command& compiler,
                  const HostStart& start) {
  Fields preface{"companion", std::to_string(compilers_tag), start.library, std::to_string(start.socket),
                 std::to_string(start.memory)};
  if (!start.library.empty()) Run(session, compiler, std::move(preface), {start.socket, start.memory});
  Command linker = Command::Receive(start.socket);
  for (const int fd : {start.socket, start.memory}) close(fd);
  Run(session, std::move(linker), std::move(preface), {});
}

}  // namespace

void RunUnit(const SessionPaths& session, Command command) { Run(session, std::move(command), {}, {}); }

}  // namespace sandbox
