#include "launcher/broker/files/file_broker.h"

#include <algorithm>
#include <cstdio>
#include <optional>

#include "common/error.h"
#include "common/files.h"
#include "launcher/broker/files/perform.h"
#include "launcher/broker/processes.h"

namespace sandbox {
namespace {

using enum Call;

// The right to write into /dev/null or a jobserver's FIFO is no right to replace it or to change its mode,
// though to root, even without capabilities, they belong. Any writer may set a file's times to the present.
bool AltersSpecialFile(const FileCall& call, const Grants& grants) {
  const auto is_special = [&](const Location& file) {
    return (S_ISCHR(file.type) && !file.is_own) || S_ISBLK(file.type) ||
           (S_ISFIFO(file.type) && grants.Names(file.path));
  };
  const Call kind = call.syscall->call;
  const bool touches = (kind == kUtimensat || kind == kUtimes || kind == kUtime) && call.Data() == 0;
  return !call.IsOpen() && !touches && (is_special(call.file) || is_special(call.new_file));
}

// We make a call for what was at its path when it was judged. Where another program has made or removed that
// since, ours fails with an error that the caller's own flags rule out.
bool WasOvertaken(const FileCall& call, int asked_flags, int error) {
  if (call.syscall->call == kRename)
    return error == EEXIST && (call.flags & ~asked_flags & RENAME_NOREPLACE) != 0;
  if (!call.IsOpen() || (asked_flags & (O_CREAT | O_EXCL)) != O_CREAT) return false;
  return error == (call.file.Exists() ? ENOENT : EEXIST);
}

}  // namespace

// Whether the limiter must see what the call does. The kernel would take the path anew, so we perform it.
bool FileBroker::IsTracked(const Syscall& syscall, int flags) const {
  if (limiter_ == nullptr || !limiter_->TracksFiles() || syscall.call == kExec) return false;
  return (syscall.call != kOpen && syscall.call != kOpenHow) ||
         (flags & (O_ACCMODE | O_CREAT | O_TRUNC)) != 0;
}

// Whether Landlock checks all that this call can do, judging by its registers, which cannot change under us.
bool FileBroker::LandlockGuards(const Syscall& syscall, const Arguments& arguments) const {
  const int flags = FlagsOf(syscall, arguments);
  if (plan_.landlock_abi == 0 || IsTracked(syscall, flags)) return false;
  switch (syscall.call) {
    case kOpen: {
      // Access mode 3 asks Landlock for nothing, and ABI 2 does not see a read-only open truncate.
      const bool evades = (flags & O_ACCMODE) == O_ACCMODE || (flags & (O_ACCMODE | O_TRUNC)) == O_TRUNC;
      // INVARIANT(kernel-within-policy): the path could be swapped for a fingerprint's.
      if ((flags & (O_ACCMODE | O_DIRECTORY)) == O_RDONLY && !grants_.GuardsReads()) return false;
      const bool creates = (flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE;
      return !evades && !(creates && (arguments.at(syscall.data) & (S_ISUID | S_ISGID)) != 0);
    }
    case kExec:
    case kMkdir:
    case kRemove:
    case kRename:
    case kLink:
    case kSymlink: return true;
    default: return false;
  }
}

bool FileBroker::LandlockAllows(const FileCall& call, const std::vector<Access>& accesses) const {
  // Between directories Landlock has conditions of its own, which the policy does not share.
  const bool moves = call.syscall->new_path != kNoArgument;
  if (moves &&
      grants_.InKernel(ParentOf(call.file.path), 0) != grants_.InKernel(ParentOf(call.new_file.path), 0))
    return false;
  return std::ranges::all_of(accesses, [&](const Access& access) {
    const bool on_entry = access.op == Op::kWrite && access.action != Action::kNone;
    const bool on_directory = on_entry || (call.IsOpen() && !call.file.Exists());
    const Rights held = on_directory ? grants_.InKernel(ParentOf(access.target), 0)
                                     : grants_.InKernel(access.target, call.file.inode);
    return (held & RightFor(access)) != 0;
  });
}

void FileBroker::Handle(const Request& request, const Syscall& syscall) {
  if (const int error = ArgumentError(request.Caller(), syscall, request.Args())) return request.Fail(error);
  if (limiter_ != nullptr && syscall.call == kExec) limiter_->NoteExec(request.Caller());
  constexpr int kAttempts = 100;
  for (int attempt = 1;; ++attempt) {
    std::optional<FileCall> call;
    try {
      call = DecodeFileCall(request.Caller(), syscall, request.Args());
    } catch (const SystemError& error) {
      // A directory too deep to be named is still below some rule, or not.
      if (error.Number() == ENAMETOOLONG && LandlockGuards(syscall, request.Args()))
        return request.Continue();
      throw;
    }
    const int asked_flags = call->flags;
    if (call->IsOpen() && (asked_flags & O_PATH) != 0) return OpenPath(request, std::move(*call));
    try {
      return Decide(request, *call);
    } catch (const SystemError& error) {
      if (attempt == kAttempts || !WasOvertaken(*call, asked_flags, error.Number())) throw;
    }
  }
}

// Whose the file is counts only where its path alone does not do.
Verdict FileBroker::Judge(const Task& caller, FileCall& call, const Access& access) {
  const Verdict by_path = policy_.OnFile(access);
  Location interpreter;
  Location* file = access.target == call.new_file.path ? &call.new_file : &call.file;
  if (by_path == Verdict::kAllow) {
    // What a rule lets it make, `own` may let it read or run.
    file->is_own |= access.op == Op::kWrite && !file->Exists() && grants_.OwnMayAdd(access.target);
    return by_path;
  }
  if (access.op == Op::kExec && access.target != file->path)
    file = &(interpreter = Resolve(caller, {.path = access.target}));
  Own own = own_.OwnershipOf(caller, *file);
  if (own == Own::kNone && call.IsUnnamed()) own = Own::kNew;
  if (own == Own::kNone && plan_.opens_terminal && call.IsOpen() && !LetsThrough(by_path))
    own = OwnershipOfUsersTerminal(caller, call);
  const Verdict as_own = own == Own::kNone ? by_path : policy_.OnFile(access, own);
  if (as_own == by_path || !LetsThrough(as_own)) return by_path;
  file->is_own = true;
  // A call that links a file to itself, or renames it so, has it at both ends.
  if (call.file.path == call.new_file.path) call.file.is_own = true;
  return as_own;
}

// Every access is judged, so that one run names all that a call lacks.
bool FileBroker::Allows(const Task& caller, FileCall& call, const std::vector<Access>& accesses) {
  bool is_allowed = true;
  const auto judge = [&](const Access& access, Verdict verdict) {
    policy_.Report(caller, access, verdict);
    is_allowed &= LetsThrough(verdict);
  };
  for (const Access& access : accesses) {
    if (access.error == ENOENT || access.error == ENOTDIR) {
      policy_.NoteLook(caller, access);
      continue;
    }
    judge(access, Judge(caller, call, access));
    if (call.file.other_path.empty() || access.target != call.file.path || call.file.is_own) continue;
    const Access other{access.op, access.action, call.file.other_path, access.error};
    judge(other, policy_.OnFile(other));
  }
  return is_allowed;
}

// Permissions are overridden only where the unit could change the mode itself, so that it gains nothing.
bool FileBroker::NeedsOverride(const FileCall& call, const std::vector<Access>& accesses) {
  const bool writes = std::ranges::count(accesses, Op::kWrite, &Access::op) > 0;
  return IsBarredByOwnMode(call) &&
         (writes || call.file.is_own ||
          policy_.WouldAllowFile({Op::kWrite, Action::kMetadata, call.file.Target()}));
}

// Says whether the call is now about another file than its caller named. That file is judged like any.
bool FileBroker::Substitute(const Task& caller, FileCall& call) const {
  if (!call.IsOpen() || (call.flags & (O_ACCMODE | O_CREAT | O_TRUNC)) != O_RDONLY) return false;
  const auto found = std::ranges::find(plan_.substitutes, call.file.path, &Substitution::path);
  if (found == plan_.substitutes.end()) return false;
  call.file = Resolve(caller, {.path = found->by});
  return true;
}

void FileBroker::Decide(const Request& request, FileCall& call) {
  const Task& caller = request.Caller();
  const bool is_substituted = Substitute(caller, call);
  const Call kind = call.syscall->call;
  std::vector<Access> accesses = AccessesOf(call);
  const int error = accesses.empty() ? 0 : accesses.front().error;
  if (kind == kExec && error == 0)
    std::ranges::move(InterpreterAccesses(caller, call.file), std::back_inserter(accesses));

  if (!Allows(caller, call, accesses)) return request.Fail(kind == kLink ? EXDEV : EACCES);
  if (call.IsOpen() && error == 0) policy_.NoteOpen(caller, call.file.path);

  const bool is_guarded = LandlockGuards(*call.syscall, call.arguments);
  if (error != 0) return is_guarded && error != ENOENT ? request.Continue() : request.Fail(error);
  if (kind == kExec) return Exec(request, call, accesses);
  const bool overrides = NeedsOverride(call, accesses);
  const bool is_own = call.file.is_own || call.new_file.is_own;
  const bool makes_terminal = call.IsOpen() && IsMultiplexer(call.file);
  // If the kernel waited for a FIFO's other end, we could not tell its EINTR from one that we have caused.
  const bool may_block = call.IsOpen() && WaitsForOtherEnd(call.file, call.flags);
  const bool is_ours_to_make = overrides || may_block || is_own || makes_terminal || is_substituted;
  if (is_guarded && !is_ours_to_make && LandlockAllows(call, accesses)) return request.Continue();

  // INVARIANT(own-processes): Landlock keeps the unit out of other processes, and would not keep us out.
  if (call.file.proc == Location::Proc::kForeign && !(call.IsOpen() && IsPublic(call.file, "/proc")))
    return RefuseProcessFile(request, call);
  if (AltersSpecialFile(call, grants_)) return request.Fail(EPERM);
  if (!may_block && !S_ISCHR(call.file.type) && restarter_.RestartWithoutSignals(request)) return;
  request.CheckStillWaiting();
  if (makes_terminal) return own_.OpenMultiplexer(request, call);
  try {
    const Modes modes = overrides ? Modes::kOverridden : Modes::kObeyed;
    const auto perform = [&] {
      is_own ? own_.Perform(request, call, modes) : Perform(request, call, grants_, modes);
    };
    IsTracked(*call.syscall, call.flags) ? limiter_->Track(call, perform) : perform();
  } catch (const ClosedProcessFile&) {
    RefuseProcessFile(request, call);
  }
}

void FileBroker::RefuseProcessFile(const Request& request, const FileCall& call) {
  policy_.ReportRefusal(request.Caller(), {Op::kSyscall, Action::kNone,
                                           std::string(call.syscall->name) + " of " + call.file.path});
  request.Fail(EACCES);
}

void FileBroker::OpenPath(const Request& request, FileCall call) {
  const Location& file = call.file;
  if (plan_.watches_stat) policy_.NoteStat(request.Caller(), file);
  if (const int error = file.ErrorIfMissing()) return request.Fail(error);
  if ((call.flags & O_DIRECTORY) != 0 && file.type != S_IFDIR) return request.Fail(ENOTDIR);
  const auto open = PathOpenFor(request.Caller(), call);
  if (open && restarter_.RestartAs(request, *open)) return;
  // A descriptor that can also read does nearly as well. With ENOSYS, most callers fall back to `openat`.
  call.flags &= ~O_PATH;
  const auto accesses = AccessesOf(call);
  const auto is_allowed = [&](const Access& access) {
    return LetsThrough(Judge(request.Caller(), call, access));
  };
  if ((file.type != S_IFDIR && file.type != S_IFREG) || !std::ranges::all_of(accesses, is_allowed))
    return request.Fail(ENOSYS);
  Decide(request, call);
}

// Only the kernel can exec, so here Landlock has the last word.
void FileBroker::Exec(const Request& request, const FileCall& call, const std::vector<Access>& accesses) {
  for (const Access& access : accesses) {
    struct stat status {};
    if (plan_.landlock_abi == 0 || access.error != 0 || stat(access.target.c_str(), &status) < 0) continue;
    if ((grants_.InKernel(access.target, status.st_ino) & right::kExec) != 0) continue;
    if (own_.MakeRunnable(access.target)) continue;
    policy_.ReportRefusal(request.Caller(), {Op::kLateExec, Action::kNone, access.target});
    return request.Fail(EACCES);
  }
  policy_.NoteExec(request.Caller(), call.file.path);
  request.Continue();
}

}  // namespace sandbox
