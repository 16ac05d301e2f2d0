#include "observe/paths/path_walk.h"

#include <linux/openat2.h>
#include <sys/syscall.h>

#include <optional>

#include "common/error.h"
#include "common/files.h"

namespace sandbox {
namespace {

constexpr int kMaxLinks = 40;

bool IsSameFile(const std::string& path, const struct stat& file) {
  struct stat status {};
  return lstat(path.c_str(), &status) == 0 && status.st_dev == file.st_dev && status.st_ino == file.st_ino;
}

// The kernel is asked, since what counts as leaving a mount depends on the state of its own walk.
bool CrossesMount(const std::string& start, const PathArgument& argument) {
  const UniqueFd directory = OpenExactly(start, O_PATH);
  const unsigned flags = O_PATH | O_CLOEXEC | (argument.last_link == LastLink::kKeep ? O_NOFOLLOW : 0);
  const open_how how{.flags = flags, .mode = 0, .resolve = argument.resolve_flags};
  return !UniqueFd(syscall(SYS_openat2, directory.Get(), argument.path.c_str(), &how, sizeof how)) &&
         errno == EXDEV;
}

class Walker {
 public:
  Walker(const Task& task, const std::string& start, const PathArgument& argument)
      : task_(task),
        argument_(argument),
        root_(Has(RESOLVE_BENEATH | RESOLVE_IN_ROOT) ? start : "/"),
        pending_(argument.path),
        rest_(pending_),
        here_{.path = argument.path.starts_with('/') ? root_ : start} {}

  Location Run() {
    if (rest_.starts_with('/') && Has(RESOLVE_BENEATH)) return Failed(EXDEV);
    if (const int error = Look()) return Failed(error);
    if (here_.type != S_IFDIR) return Failed(ENOTDIR);
    while (!IsAtEnd()) {
      if (auto end = Advance()) return std::move(*end);
    }
    return std::move(here_);
  }

 private:
  [[nodiscard]] bool Has(uint64_t flags) const { return (argument_.resolve_flags & flags) != 0; }
  [[nodiscard]] bool IsAtEnd() const { return rest_.find_first_not_of('/') == std::string_view::npos; }
  [[nodiscard]] Location Failed(int error) const {
    return {.path = Normalize((here_.path + "/").append(rest_)), .error = error};
  }

  // Gives an errno. A `suffix` of "/." also asks for the right to search.
  int Look(const char* suffix = "") {
    struct stat status {};
    if (lstat((here_.path + suffix).c_str(), &status) < 0)
      return IsPathError(errno) ? errno : throw SystemError("lstat", here_.path);
    here_ = Found(std::move(here_.path), status);
    return 0;
  }

  // Takes one name. Gives a location where the walk ends with it.
  std::optional<Location> Advance() {
    const bool has_slash = rest_.find('/') != std::string_view::npos;
    const std::string_view name = NextName(rest_);
    if (name.empty()) return std::nullopt;
    const bool is_dots = name == "." || name == "..";
    const bool cannot_be_made = argument_.creates && has_slash && !is_dots && IsAtEnd();
    if (const int error = is_dots || cannot_be_made ? Look("/.") : 0) return Failed(error);
    const bool leaves_root = name == ".." && here_.path == root_;
    if (leaves_root && Has(RESOLVE_BENEATH)) return Failed(EXDEV);
    if (!leaves_root) Step(here_.path, name);
    if (cannot_be_made) return Failed(EISDIR);
    if (const int error = Look()) return Failed(error == ENOENT && IsAtEnd() ? 0 : error);
    if (here_.type == S_IFLNK && (has_slash || argument_.last_link == LastLink::kFollow))
      return Follow(has_slash);
    if (has_slash && here_.type != S_IFDIR) return Location{.path = here_.path, .error = ENOTDIR};
    return std::nullopt;
  }

  std::optional<Location> Follow(bool has_slash) {
    if (++links_ > kMaxLinks || Has(RESOLVE_NO_SYMLINKS)) return Location{.path = here_.path, .error = ELOOP};
    const Location::Proc owner = ProcOwner(task_, here_.path);
    if (owner != Location::Proc::kNo && (argument_.resolve_flags & ~uint64_t{RESOLVE_CACHED}) != 0)
      return Failed(Has(RESOLVE_NO_MAGICLINKS) ? ELOOP : EXDEV);
    // INVARIANT(own-processes): another process's descriptors and directories are not ours to follow.
    if (owner == Location::Proc::kForeign) return Location{.path = here_.path, .type = S_IFREG};
    if (owner == Location::Proc::kOwn && IsAtEnd()) {
      Location file = ThroughDescriptor(here_.path, ENOENT);
      return has_slash && file.Exists() && file.type != S_IFDIR ? Failed(ENOTDIR) : std::move(file);
    }

    std::string target = LinkText();
    if (target.empty()) return Location{.path = here_.path, .error = ENOENT};
    if (target.starts_with('/') && Has(RESOLVE_BENEATH)) return Failed(EXDEV);
    here_.path = target.starts_with('/') ? root_ : std::string(ParentOf(here_.path));
    if (const int error = Look()) return Failed(error);
    pending_ = target.append(has_slash ? "/" : "").append(rest_);
    rest_ = pending_;
    return std::nullopt;
  }

  [[nodiscard]] std::string LinkText() const {
    if (here_.path == "/proc/self") return std::to_string(task_.ProcessId());
    if (here_.path == "/proc/thread-self")
      return std::to_string(task_.ProcessId()) + "/task/" + std::to_string(task_.Tid());
    if (auto text = ReadLink(here_.path)) return std::move(*text);
    // Something else has taken the link's place, so that name is looked at again.
    return errno == EINVAL ? std::string(NameOf(here_.path)) : "";
  }

  const Task& task_;
  const PathArgument& argument_;
  std::string root_;
  std::string pending_;
  std::string_view rest_;
  Location here_;
  int links_ = 0;
};

}  // namespace

std::string_view NextName(std::string_view& path) {
  const std::string_view name = path.substr(0, path.find('/'));
  path.remove_prefix(std::min(name.size() + 1, path.size()));
  return name;
}

void Step(std::string& path, std::string_view name) {
  if (name == "..") {
    path.resize(ParentOf(path).size());
  } else if (!name.empty() && name != ".") {
    path.append(path == "/" ? "" : "/").append(name);
  }
}

bool IsPathError(int error) {
  return error != ENOSYS && error != EPERM && error != EMFILE && error != ENFILE && error != ENOMEM;
}

Location Found(std::string path, const struct stat& status) {
  // Some anonymous inodes have no type.
  const mode_t type = (status.st_mode & S_IFMT) != 0 ? status.st_mode & S_IFMT : S_IFREG;
  return {.path = std::move(path),
          .type = type,
          .inode = status.st_ino,
          .permissions = status.st_mode & ALLPERMS};
}

Location::Proc ProcOwner(const Task& task, const std::string& path) {
  const pid_t pid = ProcessIn(path);
  if (pid <= 0) return Location::Proc::kNo;
  return task.SharesUnitWith(pid) ? Location::Proc::kOwn : Location::Proc::kForeign;
}

// INVARIANT(own-copy): the name comes from our own descriptor, which the task cannot swap.
Location ThroughDescriptor(const std::string& link, int error_if_closed) {
  UniqueFd handle(open(link.c_str(), O_PATH | O_CLOEXEC));
  if (!handle && errno == ENOENT) return {.path = link, .error = error_if_closed};
  struct stat status {};
  Check(handle ? fstat(handle.Get(), &status) : -1, "open", link);
  const auto name = ReadLink(handle.ProcPath());
  if (!name) throw SystemError("readlink", link);
  Location found = Found(*name, status);
  found.handle = std::move(handle);
  if (!name->ends_with(kDeletedSuffix) || IsSameFile(*name, status)) return found;
  found.path.resize(name->size() - kDeletedSuffix.size());
  // A file that really had this name may have been moved or removed while we looked.
  if (status.st_nlink > 0 || ReadLink(found.handle.ProcPath()) != name) found.other_path = *name;
  return found;
}

Location Walk(const Task& task, const std::string& start, const PathArgument& argument) {
  Location found = Walker(task, start, argument).Run();
  if ((argument.resolve_flags & RESOLVE_NO_XDEV) == 0 || found.error == EISDIR ||
      !CrossesMount(start, argument))
    return found;
  return {.path = found.path, .error = EXDEV};
}

}  // namespace sandbox
