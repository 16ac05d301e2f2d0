#include "observe/paths/location.h"

#include <linux/openat2.h>

#include <climits>
#include <cstdlib>
#include <optional>

#include "common/error.h"
#include "common/files.h"
#include "observe/paths/path_walk.h"

namespace sandbox {
namespace {

constexpr std::string_view kProc = "/proc/";

// Most paths hold no link, and then one call settles them.
std::optional<Location> ResolveWithoutLinks(const std::string& path, const PathArgument& argument) {
  if (argument.resolve_flags != 0 || (argument.creates && path.ends_with('/'))) return std::nullopt;
  const UniqueFd file = OpenExactly(path, O_PATH | (argument.last_link == LastLink::kKeep ? O_NOFOLLOW : 0));
  if (struct stat status{}; file && fstat(file.Get(), &status) == 0) return Found(Normalize(path), status);
  const int error = errno;
  // Some service managers refuse openat2, and the walk does without it.
  if (error == ELOOP || !IsPathError(error)) return std::nullopt;
  if (error != ENOENT || argument.must_exist) return Location{.path = Normalize(path), .error = error};
  const std::string parent(ParentOf(std::string_view(path).substr(0, path.find_last_not_of('/') + 1)));
  return Location{.path = Normalize(path), .error = access(parent.c_str(), F_OK) == 0 ? 0 : errno};
}

Location FindFrom(const Task& task, const std::string& start, const PathArgument& argument) {
  const std::string path = argument.path.starts_with('/') ? argument.path : start + "/" + argument.path;
  auto found = ResolveWithoutLinks(path, argument);
  return found ? std::move(*found) : Walk(task, start, argument);
}

// Nothing is in a directory that has been removed, though another may have its name by now.
Location FindFromRemoved(const Task& task, Location start, PathArgument argument) {
  if (start.type != S_IFDIR) return {.path = "", .error = ENOTDIR};
  for (std::string_view rest = argument.path; !rest.empty();) {
    const std::string_view name = NextName(rest);
    if (name.empty() || name == ".") continue;
    if (name != "..") {
      const bool is_last = rest.find_first_not_of('/') == std::string_view::npos;
      return {.path = Normalize(start.path + "/" + argument.path),
              .error = is_last && argument.creates && argument.path.ends_with('/') ? EISDIR : ENOENT,
              .is_parent_removed = is_last};
    }
    if ((argument.resolve_flags & RESOLVE_IN_ROOT) != 0) continue;
    if ((argument.resolve_flags & RESOLVE_BENEATH) != 0) return {.path = start.path, .error = EXDEV};
    argument.path = std::string("./").append(rest);
    return FindFrom(task, std::string(ParentOf(start.path)), argument);
  }
  return start;
}

Location Find(const Task& task, const PathArgument& argument) {
  if (argument.path.empty() && !argument.means_descriptor) return {.path = "", .error = ENOENT};
  if (argument.path.starts_with('/') && (argument.resolve_flags & RESOLVE_IN_ROOT) == 0)
    return FindFrom(task, "/", argument);
  const std::string link =
      argument.dir == AT_FDCWD ? task.ProcPath("cwd") : task.DescriptorPath(argument.dir);
  if (argument.means_descriptor) return ThroughDescriptor(link, EBADF);
  const auto start = ReadLink(link);
  if (!start && errno != ENOENT) throw SystemError("readlink", link);
  if (!start || !start->starts_with('/')) return {.path = "", .error = start ? ENOTDIR : EBADF};
  if (start->ends_with(kDeletedSuffix)) {
    Location directory = ThroughDescriptor(link, EBADF);
    if (directory.path != *start) return FindFromRemoved(task, std::move(directory), argument);
  }
  return FindFrom(task, *start, argument);
}

}  // namespace

std::string Location::Target() const {
  if (proc != Proc::kOwn) return path;
  const size_t end = path.find('/', kProc.size());
  return "/proc/self" + (end == std::string::npos ? "" : path.substr(end));
}

Location Resolve(const Task& task, const PathArgument& argument) {
  Location found = Find(task, argument);
  if (found.error == ENAMETOOLONG && found.path.size() >= PATH_MAX)
    throw SystemError("resolve", "a deep path", found.error);
  found.proc = ProcOwner(task, found.path);
  return found;
}

pid_t ProcessIn(const std::string& path) {
  return path.starts_with(kProc) ? static_cast<pid_t>(std::strtol(&path[kProc.size()], nullptr, 10)) : 0;
}

std::string Normalize(std::string_view path) {
  std::string normal = "/";
  normal.reserve(path.size());
  while (!path.empty()) Step(normal, NextName(path));
  return normal;
}

}  // namespace sandbox
