#include "interceptor/write_guard/pinned_path.h"

#include <fcntl.h>
#include <sys/syscall.h>

#include <cstdio>
#include <cstring>

#include "interceptor/write_guard/own_call.h"

namespace sandbox::write_guard {
namespace {

constexpr int kMaxLinks = 40;

template <size_t Size, typename... Values>
long Format(char (&into)[Size], const char* format, Values... values) {
  return static_cast<size_t>(std::snprintf(into, Size, format, values...)) < Size ? 0 : -ENAMETOOLONG;
}

long ReadLinkAt(int dir, const char* path, char (&into)[PATH_MAX]) {
  const long length = OwnCall(SYS_readlinkat, dir, path, into, sizeof into);
  if (length < 0 || length == sizeof into) return length < 0 ? length : -ENAMETOOLONG;
  into[length] = '\0';
  return 0;
}

long NameOfDescriptor(int fd, char (&into)[PATH_MAX]) {
  char link[32];
  Format(link, fd == AT_FDCWD ? "/proc/self/cwd" : "/proc/self/fd/%d", fd);
  const long error = ReadLinkAt(AT_FDCWD, link, into);
  return error == -ENOENT ? -EBADF : error;
}

const char* WithoutRootSlash(const char* directory) { return directory[1] == '\0' ? "" : directory; }

}  // namespace

long PinnedPath::Hold(long file) {
  type_ = 0;
  if (file < 0) return file == -ENOENT ? 0 : file;
  file_ = UniqueFd(file);
  struct stat status {};
  const long error = OwnCall(SYS_fstat, file, &status);
  type_ = status.st_mode & S_IFMT;
  Format(file_path_, "/proc/self/fd/%d", file_.Get());
  return error;
}

long PinnedPath::PinEntry(int dir, char* path) {
  for (size_t end = std::strlen(path); end > 1 && path[end - 1] == '/';) path[--end] = '\0';
  char* slash = std::strrchr(path, '/');
  const char* name = slash == nullptr ? path : slash + 1;
  const char* above = slash == nullptr ? "." : slash == path ? "/" : path;
  const bool is_whole = *name == '\0' || std::strcmp(name, ".") == 0 || std::strcmp(name, "..") == 0;
  if (slash != nullptr && !is_whole) *slash = '\0';
  const long parent = OwnCall(SYS_openat, dir, is_whole ? path : above, O_PATH | O_DIRECTORY | O_CLOEXEC);
  if (parent < 0) return parent;
  parent_ = UniqueFd(parent);
  if (is_whole) name = ".";

  char directory[PATH_MAX];
  long error = NameOfDescriptor(parent_.Get(), directory);
  if (error == 0) error = Format(entry_, "/proc/self/fd/%d/%s", parent_.Get(), name);
  if (error != 0) return error;
  is_whole ? Format(real_, "%s", directory) : Format(real_, "%s/%s", WithoutRootSlash(directory), name);
  return Hold(OwnCall(SYS_openat, parent, name, O_PATH | O_NOFOLLOW | O_CLOEXEC));
}

long PinnedPath::Pin(int dir, const char* path, bool follows) {
  char text[PATH_MAX] = "/";
  if (const long error = path[0] == '/' ? 0 : NameOfDescriptor(dir, text)) return error;
  if (path[0] == '\0') {
    Format(spelled_, "%s", text);
    Format(real_, "%s", text);
    return Hold(OwnCall(SYS_fcntl, dir, F_DUPFD_CLOEXEC, 0));
  }
  // The steps below would pass a slash after a file's name, and more links than the kernel follows. Cargo
  // must find no file where Node has found none.
  struct stat status {};
  const long refusal = follows ? OwnCall(SYS_newfstatat, dir, path, &status) : 0;
  if (refusal != 0 && refusal != -ENOENT) return refusal;
  Format(spelled_, "%s/%s", WithoutRootSlash(text), path[0] == '/' ? path + 1 : path);
  long error = Format(text, "%s", path);
  for (int links = 0; error == 0; ++links) {
    error = PinEntry(links == 0 ? dir : parent_.Get(), text);
    if (error != 0 || !follows || type_ != S_IFLNK) break;
    error = links == kMaxLinks ? -ELOOP : ReadLinkAt(file_.Get(), "", text);
  }
  return error;
}

}  // namespace sandbox::write_guard
