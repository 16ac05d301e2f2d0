#include "addon/open_watch.h"

#include <sys/inotify.h>

namespace sandbox {

int NewOpenWatch() { return inotify_init1(IN_NONBLOCK | IN_CLOEXEC); }

int WatchOpensIn(int watch, const std::string& directory) {
  return inotify_add_watch(watch, directory.c_str(), IN_OPEN | IN_ONLYDIR | IN_DONT_FOLLOW);
}

}  // namespace sandbox
