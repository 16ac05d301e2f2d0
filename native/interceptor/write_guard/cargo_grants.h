// The places that Cargo may change and read without a question to Node. native/launcher/intercept.cpp writes
// them.
#pragma once

#include <cstddef>

#include "common/protocol.h"
#include "interceptor/write_guard/pinned_path.h"

namespace sandbox::write_guard {

class CargoGrants {
 public:
  // Keeps `text`, and cuts it into its lines. False if it is malformed.
  bool Parse(char* text);

  [[nodiscard]] bool GuardsReads() const { return guards_reads_; }

  // Each of these is false for a path that reaches its place by `..`, or by a link that Node has not seen.
  [[nodiscard]] bool CoversOpen(const PinnedPath& path) const;
  [[nodiscard]] bool CoversChange(const PinnedPath& path) const;
  [[nodiscard]] bool CoversMove(const PinnedPath& from, const PinnedPath& to) const;

  // Whether the path may be read if it turns out to have no link.
  [[nodiscard]] bool CoversPlainRead(const char* path) const;
  // `entry` is the name that Cargo gave, which may be a link to `file`.
  [[nodiscard]] bool CoversRead(const PinnedPath& entry, const PinnedPath& file) const;

  // A manifest's `include` can have Cargo copy an untrusted checkout's `.git`, with the user's config in it.
  // Cargo also reads those files to find changes, but it lists that directory only to copy or to remove it.
  [[nodiscard]] bool HidesEntriesOf(const PinnedPath& directory) const;

  void NoteOpen(const PinnedPath& path, int fd);
  // Cargo has failed to open or to make this path.
  void NoteFailure(const PinnedPath& path);

  // Whether Cargo has the lock open that it takes to use its caches. In a home that it cannot write it goes
  // on without that lock, and then counts as holding it whenever it holds no build directory.
  [[nodiscard]] bool HasCacheLock() const;

 private:
  static constexpr size_t kMaxPlaces = 24;

  struct Place {
    PlaceKind kind;
    const char* spelled;
    const char* real;
  };

  class Lock {
   public:
    void Take(int fd);
    [[nodiscard]] bool IsOpen() const;

   private:
    int fd_ = -1;
    ino_t inode_ = 0;
  };

  [[nodiscard]] const Place* Find(const PinnedPath& path) const;
  [[nodiscard]] const Place* Innermost(const char* real) const;
  [[nodiscard]] bool GivesOrders(const char* path) const;
  [[nodiscard]] bool MayCopyClosed(const char* path) const;
  [[nodiscard]] bool TakesDetour(const PinnedPath& path) const;

  bool guards_reads_ = false;
  const char* asked_names_ = "";
  Place places_[kMaxPlaces] = {};
  size_t count_ = 0;
  Lock cache_lock_;
  Lock build_lock_;
  bool lacks_cache_lock_ = false;
};

}  // namespace sandbox::write_guard
