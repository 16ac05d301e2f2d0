// inotify for opens, which Node's own watcher does not ask for.
#pragma once

#include <string>

namespace sandbox {

// A descriptor from which events can be read without waiting, or -1.
int NewOpenWatch();
// The number that the events for the files in this directory carry, or -1.
int WatchOpensIn(int watch, const std::string& directory);

}  // namespace sandbox
