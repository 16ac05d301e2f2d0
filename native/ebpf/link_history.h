// Resolves symlinks as they were at an event's time. We see each event late, but in order, so what a unit has
// made, moved and removed up to then counts for more than what is on the disk now.
#pragma once

#include <map>
#include <string>
#include <string_view>

#include "observe/paths/location.h"

namespace sandbox::ebpf {

class LinkHistory {
 public:
  // `path` is absolute. What is below a process's directory in /proc is left as it is spelled.
  std::string Resolve(const std::string& path, LastLink last_link);
  bool IsLink(const std::string& path) { return !TextOf(path).empty(); }

  // With no `text`, what is at `path` is no link.
  void Note(const std::string& path, std::string_view text = {});
  void NoteHardLink(const std::string& from, const std::string& to);
  void NoteRename(const std::string& from, const std::string& to);
  void NoteExchange(const std::string& first, const std::string& second);

 private:
  using Texts = std::map<std::string, std::string>;

  std::string Walk(std::string here, std::string path, LastLink last_link);
  void MakeRoom();
  const std::string& TextOf(const std::string& path);
  // The entries at and below `tree`, by the rest of their paths.
  Texts TakeTree(const std::string& tree);
  void PutTree(const std::string& tree, const Texts& entries);

  Texts texts_;
  // Calls come in runs within one directory.
  struct {
    std::string spelled;
    std::string real;
  } last_directory_;
};

}  // namespace sandbox::ebpf
