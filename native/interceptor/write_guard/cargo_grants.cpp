#include "interceptor/write_guard/cargo_grants.h"

#include <fcntl.h>
#include <strings.h>
#include <sys/syscall.h>

#include <cstring>
#include <string_view>

#include "interceptor/write_guard/own_call.h"

namespace sandbox::write_guard {
namespace {

using enum PlaceKind;

// What follows `tree` in `path`, or null.
const char* Beyond(const char* path, const char* tree) {
  const size_t length = std::strlen(tree);
  const bool is_within =
      std::strncmp(path, tree, length) == 0 && (path[length] == '/' || path[length] == '\0');
  return is_within ? path + length : nullptr;
}

// `names` is a list such as "/.git/.env*". Case is ignored, as some file systems do.
bool HasOneOf(const char* path, const char* names) {
  for (size_t length = 0; *names == '/'; names += length) {
    length = 1 + std::strcspn(names + 1, "/");
    const bool is_open_ended = names[length - 1] == '*';
    for (const char* at = path; (at = std::strchr(at, '/')) != nullptr; ++at) {
      if (strncasecmp(at, names, is_open_ended ? length - 1 : length) != 0) continue;
      if (is_open_ended || at[length] == '/' || at[length] == '\0') return true;
    }
  }
  return false;
}

ino_t InodeOfDescriptor(int fd) {
  struct stat status {};
  return OwnCall(SYS_fstat, fd, &status) == 0 ? status.st_ino : 0;
}

// `.cargo/config` is often such a link.
bool IsLinkToConfigToml(std::string_view link, std::string_view file) {
  return link.ends_with("/config") && file.starts_with(link) && file.ends_with("/config.toml") &&
         file.size() == link.size() + std::strlen(".toml");
}

bool IsBuildLock(const char* path) {
  const std::string_view name = std::strrchr(path, '/');
  return name.starts_with("/.cargo-") && name.ends_with("-lock");
}

bool IsManifestOrLock(std::string_view path) {
  return path.ends_with("Cargo.toml") || path.ends_with("Cargo.lock");
}

}  // namespace

bool CargoGrants::Parse(char* text) {
  const char* reads = strsep(&text, "\n");
  asked_names_ = strsep(&text, "\n");
  if (asked_names_ == nullptr) return false;
  guards_reads_ = std::strcmp(reads, "reads") == 0;
  while (text != nullptr) {
    const char* spelled = strsep(&text, "\n");
    const char* real = strsep(&text, "\n");
    if (real == nullptr || spelled[0] == '\0' || count_ == kMaxPlaces) return false;
    places_[count_++] = {static_cast<PlaceKind>(spelled[0] - '0'), spelled + 1, real};
  }
  return true;
}

const CargoGrants::Place* CargoGrants::Find(const PinnedPath& path) const {
  if (S_ISCHR(path.Type()) || S_ISBLK(path.Type())) return nullptr;
  for (const Place* place = places_; place != places_ + count_; ++place) {
    const char* spelled = Beyond(path.Spelled(), place->spelled);
    const char* real = Beyond(path.Real(), place->real);
    if (place->kind == kForeign || spelled == nullptr || real == nullptr || std::strcmp(spelled, real) != 0)
      continue;
    if (place->kind == kTree) return HasOneOf(real, asked_names_) ? nullptr : place;
    if (place->kind == kCache ? HasCacheLock() : *real == '\0') return place;
  }
  return nullptr;
}

const CargoGrants::Place* CargoGrants::Innermost(const char* real) const {
  const Place* found = nullptr;
  for (const Place* place = places_; place != places_ + count_; ++place) {
    if (Beyond(real, place->real) != nullptr &&
        (found == nullptr || Beyond(place->real, found->real) != nullptr))
      found = place;
  }
  return found;
}

// Cargo holds the lock on its caches whenever it reads a source's index, archives or repository.
bool CargoGrants::GivesOrders(const char* path) const { return IsManifestOrLock(path) || HasCacheLock(); }

// The user may have denied any file of an untrusted checkout's.
bool CargoGrants::MayCopyClosed(const char* path) const {
  if (!guards_reads_) return false;
  for (const Place* place = places_; place != places_ + count_; ++place) {
    if (place->kind == kForeign && Beyond(path, place->real) != nullptr) return true;
  }
  return HasOneOf(path, "/.env*/.fingerprint/fingerprint");
}

// A link on the way to one of the places, such as the Cargo home, is no detour.
bool CargoGrants::TakesDetour(const PinnedPath& path) const {
  for (const Place* place = places_; place != places_ + count_; ++place) {
    const char* spelled = Beyond(path.Spelled(), place->spelled);
    const char* real = Beyond(path.Real(), place->real);
    if (spelled != nullptr && real != nullptr && std::strcmp(spelled, real) == 0) return false;
  }
  return std::strcmp(path.Spelled(), path.Real()) != 0;
}

bool CargoGrants::CoversPlainRead(const char* path) const {
  if (guards_reads_) return false;
  if (!GivesOrders(path)) return true;
  const Place* place = Innermost(path);
  return place != nullptr && place->kind == kCache && std::strstr(path, "/../") == nullptr;
}

bool CargoGrants::CoversRead(const PinnedPath& entry, const PinnedPath& file) const {
  if (guards_reads_ && std::strcmp(file.Spelled(), file.Real()) != 0) return false;
  if (S_ISDIR(file.Type())) return true;
  if (MayCopyClosed(file.Real())) return false;
  if (S_ISLNK(entry.Type()) && (Innermost(entry.Real()) != nullptr || IsManifestOrLock(entry.Real())) &&
      !IsLinkToConfigToml(entry.Real(), file.Real()))
    return false;
  if (!GivesOrders(file.Spelled())) return true;
  if (IsManifestOrLock(file.Spelled()) && TakesDetour(file)) return false;
  const Place* place = Innermost(file.Real());
  if (place != nullptr && (place->kind == kCache || place->kind == kTree)) return place->kind == kCache;
  // Another build's directory is known only by its usual names.
  return !HasOneOf(file.Real(), "/target/out/csb.*/rmeta*");
}

bool CargoGrants::HidesEntriesOf(const PinnedPath& directory) const {
  if (!guards_reads_ || !std::string_view{directory.Real()}.ends_with("/.git")) return false;
  const Place* place = Innermost(directory.Real());
  return place != nullptr && place->kind == kForeign;
}

bool CargoGrants::CoversOpen(const PinnedPath& path) const { return Find(path) != nullptr; }

bool CargoGrants::CoversChange(const PinnedPath& path) const {
  const Place* place = Find(path);
  return place != nullptr && (place->kind == kTree || place->kind == kCache);
}

bool CargoGrants::CoversMove(const PinnedPath& from, const PinnedPath& to) const {
  const Place* place = Find(from);
  return place != nullptr && place->kind == kCache && place == Find(to);
}

void CargoGrants::NoteOpen(const PinnedPath& path, int fd) {
  const Place* place = Find(path);
  if (place != nullptr && place->kind == kCacheLock) cache_lock_.Take(fd);
  if (IsBuildLock(path.Spelled())) build_lock_.Take(fd);
}

void CargoGrants::NoteFailure(const PinnedPath& path) {
  for (const Place* place = places_; place != places_ + count_; ++place) {
    if (place->kind == kCacheLock && Beyond(place->real, path.Real()) != nullptr) lacks_cache_lock_ = true;
  }
}

bool CargoGrants::HasCacheLock() const {
  return cache_lock_.IsOpen() || (lacks_cache_lock_ && !build_lock_.IsOpen());
}

void CargoGrants::Lock::Take(int fd) {
  if (IsOpen()) return;
  inode_ = InodeOfDescriptor(fd);
  fd_ = fd;
}

// Once Cargo has closed the lock, a descriptor by which we pin that same file can get its number.
bool CargoGrants::Lock::IsOpen() const {
  return fd_ >= 0 && InodeOfDescriptor(fd_) == inode_ && (OwnCall(SYS_fcntl, fd_, F_GETFL) & O_PATH) == 0;
}

}  // namespace sandbox::write_guard
