#include "launcher/broker/files/perform.h"

#include <cstdio>

#include "common/error.h"
#include "common/files.h"
#include "launcher/broker/files/entry.h"
#include "launcher/broker/files/metadata.h"
#include "launcher/broker/files/perform_open.h"

namespace sandbox {
namespace {

using enum Call;

long MakeDirectory(const Request& request, const FileCall& call, Grants& grants, Modes modes) {
  const Entry entry(call.file);
  const mode_t mode = entry.CreationMode(request.Caller(), call.Data());
  if (PlaceStandIn(grants, call.file, S_IFDIR, mode)) return 0;
  return AsOwner(modes, {&entry.parent}, [&] { return mkdirat(entry.parent.Get(), entry.Spelled(), mode); });
}

long MakeNode(const Request& request, const FileCall& call, Modes modes) {
  const Entry entry(call.file);
  const mode_t mode = (call.Data() & S_IFMT) | entry.CreationMode(request.Caller(), call.Data());
  return AsOwner(modes, {&entry.parent}, [&] {
    return mknodat(entry.parent.Get(), entry.Spelled(), mode, static_cast<uint32_t>(call.Data(1)));
  });
}

long MakeSymlink(const Request& request, const FileCall& call, Modes modes) {
  const Entry entry(call.file);
  const std::string text = request.Caller().ReadString(call.Data());
  return AsOwner(modes, {&entry.parent},
                 [&] { return symlinkat(text.c_str(), entry.parent.Get(), entry.Spelled()); });
}

int Remove(const FileCall& call, Grants& grants, Modes modes) {
  const Entry entry(call.file);
  const bool has_rule =
      grants.Names(call.file.path) && (grants.InKernel(call.file.path, 0) & right::kExec) != 0;
  const bool is_withdrawn =
      call.flags == AT_REMOVEDIR && has_rule && grants.Staged().Withdraw(call.file.path, entry.parent);
  const auto remove = [&] { return unlinkat(entry.parent.Get(), entry.Spelled(), call.flags); };
  if (!is_withdrawn) Check(AsOwner(modes, {&entry.parent}, remove), "unlinkat", call.file.path);
  grants.NoteRemoved(call.file.path);
  return 0;
}

// Downloads are unpacked elsewhere and renamed into place. The stand-in takes the contents, and keeps its
// rule.
bool MoveIntoStandIn(const FileCall& call, Grants& grants) {
  if (call.file.type != S_IFDIR || call.new_file.Exists() ||
      !grants.Staged().Has(call.new_file.path, S_IFDIR))
    return false;
  const UniqueFd from = Checked(OpenExactly(call.file.path, O_RDONLY | O_DIRECTORY), call.file.path);
  struct stat source {};
  struct stat destination {};
  Check(fstat(from.Get(), &source) | fstat(Entry(call.new_file).parent.Get(), &destination), "fstat",
        call.file.path);
  if (source.st_dev != destination.st_dev || !PlaceStandIn(grants, call.new_file, S_IFDIR, S_IRWXU))
    return false;
  const UniqueFd to = Checked(OpenExactly(call.new_file.path, O_RDONLY | O_DIRECTORY), call.new_file.path);
  for (const auto& child : ListDirectory(from.Get())) {
    Check(renameat(from.Get(), child.name.c_str(), to.Get(), child.name.c_str()), "renameat", child.name);
  }
  const Entry emptied(call.file);
  Check(fchmod(to.Get(), source.st_mode & kPermissionBits), "fchmod", call.new_file.path);
  Check(unlinkat(emptied.parent.Get(), emptied.name.c_str(), AT_REMOVEDIR), "unlinkat", call.file.path);
  return true;
}

// INVARIANT(no-borrowed-link): the unit may have put a link in place of the file that was judged.
void RemoveUnjudgedLink(const Location& judged, const Entry& arrived) {
  struct stat status {};
  const bool is_link =
      fstatat(arrived.parent.Get(), arrived.name.c_str(), &status, AT_SYMLINK_NOFOLLOW) == 0 &&
      S_ISLNK(status.st_mode);
  if (!is_link || judged.type == S_IFLNK) return;
  AsOwner(Modes::kOverridden, {&arrived.parent},
          [&] { return unlinkat(arrived.parent.Get(), arrived.name.c_str(), 0); });
}

int Rename(const FileCall& call, Grants& grants, Modes modes) {
  if (!MoveIntoStandIn(call, grants)) {
    const Entry from(call.file);
    const Entry to(call.new_file);
    const auto move = [&] {
      return renameat2(from.parent.Get(), from.Spelled(), to.parent.Get(), to.Spelled(), call.flags);
    };
    Check(AsOwner(modes, {&from.parent, &to.parent}, move), "renameat2", call.file.path);
    RemoveUnjudgedLink(call.file, to);
    if ((call.flags & RENAME_EXCHANGE) != 0) RemoveUnjudgedLink(call.new_file, from);
    grants.NoteRemoved(call.new_file.path);
  }
  grants.NoteRemoved(call.file.path);
  return 0;
}

int Link(const FileCall& call, Modes modes) {
  const Entry to(call.new_file);
  const UniqueFd from = HandleOf(call.file);
  const auto link = [&] {
    return linkat(AT_FDCWD, from.ProcPath().c_str(), to.parent.Get(), to.Spelled(), AT_SYMLINK_FOLLOW);
  };
  Check(AsOwner(modes, {&from, &to.parent}, link), "linkat", call.file.path);
  RemoveUnjudgedLink(call.file, to);
  return 0;
}

}  // namespace

long MakeEntry(const Request& request, const FileCall& call, Grants& grants, Modes modes) {
  if (call.syscall->call == kMkdir) return MakeDirectory(request, call, grants, modes);
  return call.syscall->call == kMknod ? MakeNode(request, call, modes) : MakeSymlink(request, call, modes);
}

void Perform(const Request& request, const FileCall& call, Grants& grants, Modes modes) {
  switch (call.syscall->call) {
    case kOpen:
    case kOpenHow: return PerformOpen(request, call, grants, modes);
    case kMkdir:
    case kMknod:
    case kSymlink: return request.Mirror(MakeEntry(request, call, grants, modes));
    case kRemove: return request.Mirror(Remove(call, grants, modes));
    case kRename: return request.Mirror(Rename(call, grants, modes));
    case kLink: return request.Mirror(Link(call, modes));
    default: {
      const UniqueFd file = HandleOf(call.file);
      return request.Mirror(
          AsOwner(modes, {&file}, [&] { return ChangeMetadata(request.Caller(), call, file); }));
    }
  }
}

}  // namespace sandbox
