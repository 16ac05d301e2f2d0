#include "interceptor/write_guard/write_guard.h"

#include <fcntl.h>
#include <linux/openat2.h>
#include <sys/syscall.h>
#include <ucontext.h>

#include <cstdio>
#include <cstring>

#include "common/signals.h"
#include "interceptor/free_thread.h"
#include "interceptor/write_guard/cargo_grants.h"
#include "interceptor/write_guard/own_call.h"
#include "interceptor/write_guard/question.h"
#include "interceptor/write_guard/trap_filter.h"
#include "observe/calls/syscall_table.h"

namespace sandbox::write_guard {
namespace {

constexpr int kWriting = O_ACCMODE | O_CREAT | O_TRUNC;

const char* session = nullptr;
CargoGrants grants;

// Returns only if Node allows it. `from` is the old name of a rename or a link.
void Ask(CargoAction action, const PinnedPath& path, const PinnedPath* from = nullptr) {
  const message::CargoCall call{.pid = getpid(),
                                .has_cache_lock = grants.HasCacheLock(),
                                .action = action,
                                .spelled = path.Spelled(),
                                .real = path.Real(),
                                .from_spelled = from != nullptr ? from->Spelled() : "",
                                .from_real = from != nullptr ? from->Real() : ""};
  if (!NodeConsents(session, call)) _exit(kLauncherFailed);
}

void SkipEntries(long directory) {
  char entries[1024];
  while (OwnCall(SYS_getdents64, directory, entries, sizeof entries) > 0) continue;
}

class TrappedCall {
 public:
  TrappedCall(const Syscall& call, const Arguments& arguments)
      : call_(call), arguments_(arguments), flags_(FlagsOf(call, arguments)) {}

  // Gives the call's result, or its negated errno. What fails in any case changes nothing, and is not judged.
  long Make() {
    switch (call_.call) {
      case Call::kOpen: return Open();
      case Call::kMkdir: return MakeEntry(CargoAction::kMkdir);
      case Call::kMknod:
      case Call::kSymlink: return MakeEntry(CargoAction::kSpecial);
      case Call::kRemove: return Remove();
      case Call::kRename:
      case Call::kLink: return Move();
      default: return ChangeMetadata();
    }
  }

 private:
  [[nodiscard]] const char* Text(int index) const {
    // NOLINTNEXTLINE(performance-no-int-to-ptr): it was a pointer in Cargo's register.
    return index == kNoArgument ? nullptr : reinterpret_cast<const char*>(arguments_[index]);
  }

  long Pin(PinnedPath& pinned, int dir, int path, bool follows) const {
    if (Text(path) == nullptr || *Text(path) == '\0') return Text(path) == nullptr ? -EFAULT : -ENOENT;
    return pinned.Pin(dir == kNoArgument ? AT_FDCWD : static_cast<int>(arguments_[dir]), Text(path), follows);
  }

  long PinExisting(bool follows) {
    const long error = Pin(path_, call_.dir, call_.path, follows);
    return error == 0 && path_.Type() == 0 ? -ENOENT : error;
  }

  // The path is absolute, so the call's directory no longer counts.
  void Replace(int index, const char* path) { arguments_[index] = reinterpret_cast<uint64_t>(path); }

  [[nodiscard]] long Repeat() const {
    return OwnCall(call_.number, arguments_[0], arguments_[1], arguments_[2], arguments_[3], arguments_[4]);
  }

  long Open() {
    const bool creates = (flags_ & O_CREAT) != 0;
    const bool is_exclusive = creates && (flags_ & O_EXCL) != 0;
    const bool follows = (flags_ & O_NOFOLLOW) == 0 && !is_exclusive;
    if (const long error = creates ? Pin(path_, call_.dir, call_.path, follows) : PinExisting(follows))
      return error;
    if (is_exclusive && path_.Type() != 0) return -EEXIST;
    if ((flags_ & kWriting) != 0) {
      if (!grants.CoversOpen(path_)) Ask(CargoAction::kOpen, path_);
    } else {
      PinnedPath entry;
      if (const long error = Pin(entry, call_.dir, call_.path, false)) return error;
      if (!grants.CoversRead(entry, path_)) Ask(CargoAction::kRead, path_);
    }
    const long fd = OwnCall(SYS_openat, AT_FDCWD, path_.Entry(), flags_ | O_NOFOLLOW, arguments_[call_.data]);
    if (fd < 0 && creates) grants.NoteFailure(path_);
    if (fd < 0) return fd;
    if (creates) grants.NoteOpen(path_, static_cast<int>(fd));
    // Whoever removes a tree follows no link.
    if (follows && grants.HidesEntriesOf(path_)) SkipEntries(fd);
    return fd;
  }

  long MakeEntry(CargoAction action) {
    if (const long error = Pin(path_, call_.dir, call_.path, false)) return error;
    if (path_.Type() != 0) return -EEXIST;
    if (!grants.CoversChange(path_)) Ask(action, path_);
    Replace(call_.path, path_.Entry());
    const long result = Repeat();
    if (result < 0 && result != -EEXIST) grants.NoteFailure(path_);
    return result;
  }

  long Remove() {
    if (const long error = PinExisting(false)) return error;
    if (!grants.CoversChange(path_)) Ask(CargoAction::kRemove, path_);
    Replace(call_.path, path_.Entry());
    return Repeat();
  }

  long Move() {
    const bool follows = call_.call == Call::kLink && (flags_ & AT_SYMLINK_FOLLOW) != 0;
    PinnedPath to;
    long error = PinExisting(follows);
    if (error == 0) error = Pin(to, call_.new_dir, call_.new_path, false);
    if (error != 0) return error;
    if (!grants.CoversMove(path_, to))
      Ask(call_.call == Call::kLink ? CargoAction::kLink : CargoAction::kRename, to, &path_);
    Replace(call_.path, follows ? path_.File() : path_.Entry());
    Replace(call_.new_path, to.Entry());
    return Repeat();
  }

  long ChangeMetadata() {
    const char* path = Text(call_.path);
    if (call_.dir != kNoArgument && (path == nullptr || (*path == '\0' && (flags_ & AT_EMPTY_PATH) != 0))) {
      const auto fd = static_cast<int>(arguments_[call_.dir]);
      // A file that is open for writing has been judged.
      if ((OwnCall(SYS_fcntl, fd, F_GETFL) & O_ACCMODE) != O_RDONLY) return Repeat();
      if (const long error = path_.Pin(fd, "", false)) return error;
    } else {
      const bool follows = (flags_ & AT_SYMLINK_NOFOLLOW) == 0;
      if (const long error = PinExisting(follows)) return error;
      Replace(call_.path, follows ? path_.File() : path_.Entry());
    }
    if (!grants.CoversChange(path_)) Ask(CargoAction::kMetadata, path_);
    return Repeat();
  }

  const Syscall& call_;
  Arguments arguments_;
  int flags_;
  PinnedPath path_;
};

void OnTrap(int /*signal*/, siginfo_t* info, void* context) {
  constexpr int kBySeccomp = 1;
  const Syscall* call = info->si_code == kBySeccomp ? FindSyscall(info->si_syscall) : nullptr;
  if (call == nullptr) _exit(128 + SIGSYS);
  const int saved = errno;
  auto& machine = static_cast<ucontext_t*>(context)->uc_mcontext;
  Arguments arguments{};
#ifdef __x86_64__
  constexpr int kRegisters[] = {REG_RDI, REG_RSI, REG_RDX, REG_R10, REG_R8, REG_R9};
  for (size_t index = 0; index < arguments.size(); ++index)
    arguments[index] = machine.gregs[kRegisters[index]];
  machine.gregs[REG_RAX] = TrappedCall(*call, arguments).Make();
#else
  for (size_t index = 0; index < arguments.size(); ++index) arguments[index] = machine.regs[index];
  machine.regs[0] = TrappedCall(*call, arguments).Make();
#endif
  errno = saved;
}

int CatchTraps() {
  struct sigaction action {};
  action.sa_sigaction = OnTrap;
  action.sa_flags = SA_SIGINFO;
  const sigset_t trap = SignalSet({SIGSYS});
  return sigaction(SIGSYS, &action, nullptr) == 0 && sigprocmask(SIG_UNBLOCK, &trap, nullptr) == 0 ? 0
                                                                                                   : errno;
}

}  // namespace

void GuardWrites(const char* session_dir, char* grants_text) {
  session = session_dir;
  int error = grants.Parse(grants_text) ? 0 : EINVAL;
  if (error == 0) error = StartFreeThread();
  if (error == 0) error = CatchTraps();
  if (error == 0) error = InstallTrapFilter(grants.GuardsReads());
  if (error == 0) return;
  char cause[256];
  static_cast<void>(std::snprintf(cause, sizeof cause, "Cargo's own writes cannot be guarded by seccomp: %s",
                                  std::strerror(error)));
  NodeConsents(session, message::GuardError{.cause = cause});
  _exit(kLauncherFailed);
}

std::optional<long> OpenToRead(const char* path, int flags) {
  if (session == nullptr || path == nullptr || (flags & (kWriting | O_DIRECTORY | O_PATH)) != 0)
    return std::nullopt;
  // Most paths have no link, and then cost no more than without us.
  if (grants.CoversPlainRead(path)) {
    const open_how how{.flags = static_cast<uint64_t>(flags), .mode = 0, .resolve = RESOLVE_NO_SYMLINKS};
    const long fd = OwnCall(SYS_openat2, AT_FDCWD, path, &how, sizeof how);
    if (fd >= 0 || fd == -ENOENT) return fd;
  }
  const Arguments arguments{static_cast<uint64_t>(AT_FDCWD), reinterpret_cast<uint64_t>(path),
                            static_cast<uint64_t>(flags)};
  return TrappedCall(*FindSyscall(SYS_openat), arguments).Make();
}

}  // namespace sandbox::write_guard
