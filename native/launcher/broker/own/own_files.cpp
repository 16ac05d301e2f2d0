#include "launcher/broker/own/own_files.h"

#include <algorithm>
#include <cstdio>
#include <random>
#include <utility>

#include "common/error.h"
#include "common/files.h"
#include "launcher/broker/files/entry.h"

namespace sandbox {
namespace {

using enum Call;

// The kernel renames by name, which somebody else's file may have taken since it was judged. Where the unit
// could read that file at the new name, it first goes to a name at which the unit cannot, to be looked at.
class SetAside {
 public:
  SetAside(const Location& file, ScratchList& scratch)
      : entry_(file), name_(".cargo-sandbox-" + std::to_string(std::random_device()())) {
    if (scratch.HasName(file.path)) scratch.AddPrivateName(std::string(ParentOf(file.path)) + "/" + name_);
    Check(Rename(entry_.name, name_), "renameat2", file.path);
  }
  SetAside(const SetAside&) = delete;
  SetAside& operator=(const SetAside&) = delete;
  // Where the file has moved on, there is nothing to put back.
  ~SetAside() { Rename(name_, entry_.name); }

  [[nodiscard]] const std::string& Name() const { return name_; }
  [[nodiscard]] UniqueFd Handle() const { return Checked(HandleIn(entry_.parent, name_), name_); }

 private:
  // NOLINTNEXTLINE(modernize-use-nodiscard): the destructor can do nothing about a failure.
  int Rename(const std::string& from, const std::string& to) const {
    return renameat2(entry_.parent.Get(), from.c_str(), entry_.parent.Get(), to.c_str(), RENAME_NOREPLACE);
  }

  Entry entry_;
  std::string name_;
};

}  // namespace

Own OwnershipOfNew(MadeFiles& made, Location& file) {
  if (!file.directory) file.directory = OpenExactly(std::string(ParentOf(file.path)), O_PATH | O_DIRECTORY);
  if (!file.directory) return Own::kNone;
  return made.Has(file.directory) ? Own::kMade : Own::kNew;
}

Own OwnershipOfUsersTerminal(const Task& caller, FileCall& open) {
  if (open.file.type != S_IFCHR) return Own::kNone;
  UniqueFd handle = HandleOf(open.file);
  const TerminalShare share = ShareOfUsersTerminal(caller, handle);
  if (share == TerminalShare::kNone) return Own::kNone;
  // Linux takes both bits for a descriptor that serves only ioctls.
  if (share == TerminalShare::kModes) open.flags |= O_ACCMODE;
  open.file.handle = std::move(handle);
  return Own::kMade;
}

Own OwnFiles::OwnershipOf(const Task& caller, Location& file) {
  if (!file.Exists()) return OwnershipOfNew(made_, file);
  if (file.type == S_IFCHR ? terminals_.IsEmpty() : made_.IsEmpty()) return Own::kNone;
  UniqueFd handle = HandleOf(file);
  struct stat status {};
  if (fstat(handle.Get(), &status) < 0 || (status.st_mode & S_IFMT) != file.type) return Own::kNone;
  if (file.type == S_IFCHR) handle = terminals_.Find(caller, handle);
  if (!handle || (file.type != S_IFCHR && !made_.Has(handle))) return Own::kNone;
  file.handle = std::move(handle);
  return Own::kMade;
}

void OwnFiles::Perform(const Request& request, FileCall& call, Modes modes) {
  const Location& file = call.file;
  switch (call.syscall->call) {
    case kOpen:
    case kOpenHow:
      if (!file.Exists() || call.IsUnnamed()) return Create(request, call, modes);
      if (file.type == S_IFCHR) return OpenTerminal(request, call);
      break;
    case kMkdir:
    case kMknod:
    case kSymlink: return scratch_.Change(file.path, [&] { MakeEntry(request, call, modes); });
    case kRename:
    case kLink: {
      const auto move = [&] { scratch_.Change(call.new_file.path, [&] { Move(request, call, modes); }); };
      // An exchange and a whiteout leave a file at the old name too.
      const bool refills = call.syscall->call == kRename && (call.flags & ~RENAME_NOREPLACE) != 0;
      return refills ? scratch_.Change(std::string(file.path), move) : move();
    }
    case kRemove:
      if (const Entry entry(file); call.flags == AT_REMOVEDIR &&
                                   grants_.Reserve().WithdrawDirectory(file.handle, entry.parent, entry.name))
        return request.Return(0);
      break;
    default: break;
  }
  sandbox::Perform(request, call, grants_, modes);
}

void OwnFiles::Create(const Request& request, FileCall& call, Modes modes) {
  // INVARIANT(own-is-made): a file that somebody else has put there since is not opened.
  if (!call.IsUnnamed()) call.flags |= O_EXCL;
  // The kernel refuses this flag only once it has made the file, which must be listed by then.
  const int direct = call.flags & O_DIRECT;
  call.flags &= ~O_DIRECT;
  UniqueFd opened;
  const auto create = [&] { opened = OpenAtOnce(request.Caller(), call, grants_, modes); };
  call.IsUnnamed() ? create() : scratch_.Change(call.file.path, create);
  made_.Note(PathHandle(opened));
  if (direct != 0) Check(fcntl(opened.Get(), F_SETFL, call.flags | direct), "fcntl", call.file.path);
  request.ReturnDescriptor(std::move(opened), call.flags);
}

void OwnFiles::OpenMultiplexer(const Request& request, const FileCall& call) {
  UniqueFd master = OpenAtOnce(request.Caller(), call, grants_, Modes::kObeyed);
  terminals_.Note(master);
  request.ReturnDescriptor(std::move(master), call.flags);
}

void OwnFiles::OpenTerminal(const Request& request, const FileCall& call) {
  // Our copy is closed before the answer, or the master would not see the caller's close.
  const int fd =
      request.AddDescriptor(OpenAtOnce(request.Caller(), call, grants_, Modes::kObeyed), call.flags);
  const bool takes = terminals_.ExpectTaking(request.Caller(), call);
  if (!takes || !restarter_.RestartAs(request, TerminalOpenFor(call, fd))) request.Return(fd);
}

void OwnFiles::MakeEntry(const Request& request, const FileCall& call, Modes modes) {
  const Entry entry(call.file);
  const Call kind = call.syscall->call;
  ExecReserve& reserve = grants_.Reserve();
  if (kind == kMkdir && !PassesOnRights(entry.parent) && !reserve.Covers(ParentOf(call.file.path))) {
    const mode_t mode = entry.CreationMode(request.Caller(), call.Data());
    if (UniqueFd placed = reserve.PlaceDirectory(entry.parent, entry.name, mode)) {
      made_.Note(std::move(placed));
      return request.Return(0);
    }
  }
  const mode_t node_type = kind == kMknod && (call.Data() & S_IFMT) != 0 ? call.Data() & S_IFMT : S_IFREG;
  const mode_t type = kind == kMkdir ? S_IFDIR : kind == kSymlink ? S_IFLNK : node_type;
  const FileTime began = FileClock();
  Check(sandbox::MakeEntry(request, call, grants_, modes), call.syscall->name, call.file.path);
  // Nothing listens on a socket that `mknod` made, so one that could be reached there is somebody else's.
  if (type != S_IFSOCK) made_.NoteIfNew(entry.Handle(), type, began);
  request.Return(0);
}

void OwnFiles::Move(const Request& request, FileCall& call, Modes modes) {
  const bool renames = call.syscall->call == kRename;
  Location& from = call.file;
  const Location& to = call.new_file;
  const bool exchanges = renames && (call.flags & RENAME_EXCHANGE) != 0;
  // Such an exchange fails as it does on a file system that lacks the feature.
  if (exchanges && (from.is_own != to.is_own || (from.is_own && (IsOpenByName(from) || IsOpenByName(to)))))
    return request.Fail(EINVAL);
  if (renames && to.is_own && !to.Exists()) call.flags |= RENAME_NOREPLACE;
  if (!from.is_own && (renames || from.type != S_IFDIR)) Adopt(HandleOf(from));
  if (!renames || exchanges || !from.is_own || (to.is_own && !IsOpenByName(to)))
    return sandbox::Perform(request, call, grants_, modes);

  const SetAside aside(from, scratch_);
  const UniqueFd moved = aside.Handle();
  if (!made_.Has(moved)) throw SystemError("renameat2", from.path, EACCES);
  // `mv` then copies, and each file is judged by itself.
  if (!HoldsOnlyOwn(moved)) throw SystemError("renameat2", from.path, EXDEV);
  from.path = std::string(ParentOf(from.path)) + "/" + aside.Name();
  sandbox::Perform(request, call, grants_, modes);
}

// Whether a rule lets the unit use what has this name, whoever made it.
bool OwnFiles::IsOpenByName(const Location& file) {
  return policy_.WouldAllowFile({Op::kRead, Action::kNone, file.path}) ||
         policy_.WouldAllowFile({Op::kWrite, Action::kNone, file.path});
}

// INVARIANT(own-is-made): a directory takes along what other programs have put into it.
bool OwnFiles::HoldsOnlyOwn(const UniqueFd& handle, int depth) {
  constexpr int kMaxDepth = 256;
  const UniqueFd directory(open(handle.ProcPath().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!directory) return errno == ENOTDIR;
  return depth < kMaxDepth && std::ranges::all_of(ListDirectory(directory.Get()), [&](const auto& child) {
           const UniqueFd inner = HandleIn(directory, child.name);
           return inner && made_.Has(inner) && HoldsOnlyOwn(inner, depth + 1);
         });
}

// What it brings in from where it may read and write is as good as a copy. A socket or a device is not.
void OwnFiles::Adopt(UniqueFd handle) {
  struct stat status {};
  if (!handle || fstat(handle.Get(), &status) < 0) return;
  if (S_ISSOCK(status.st_mode) || S_ISCHR(status.st_mode) || S_ISBLK(status.st_mode)) return;
  if (S_ISDIR(status.st_mode)) {
    for (const auto& child : ListDirectory(handle.ProcPath())) Adopt(HandleIn(handle, child.name));
  }
  made_.Note(std::move(handle));
}

bool OwnFiles::MakeRunnable(const std::string& path) {
  ExecReserve& reserve = grants_.Reserve();
  if (reserve.Covers(path)) return true;
  const UniqueFd parent = OpenExactly(std::string(ParentOf(path)), O_PATH | O_DIRECTORY);
  const std::string name(NameOf(path));
  const UniqueFd program = HandleIn(parent, name);
  UniqueFd copy;
  if (program && made_.Has(program))
    scratch_.Change(path, [&] { copy = reserve.ReplaceProgram(program, parent, name); });
  if (!copy) return false;
  // The copy counts from now on, and the original only for as long as it is in use.
  if (limiter_ != nullptr) {
    for (const UniqueFd* file : {&program, &std::as_const(copy)}) limiter_->TrackNew(PathHandle(*file));
  }
  made_.Note(std::move(copy));
  return true;
}

}  // namespace sandbox
