#pragma once

#include <string>

#include "launcher/command.h"

namespace sandbox {

struct SessionPaths {
  std::string launcher;
  std::string directory;
};

// Asks Node what to do with a spawn, does it, and ends as that spawn ends.
[[noreturn]] void RunUnit(const SessionPaths& session, Command command);

}  // namespace sandbox
