// Starts the launcher that cleans up after us, should we be killed.
#pragma once

#include <string>
#include <vector>

namespace sandbox {

// `command` is the file, and then every argument from the name on. Node's own `spawn` forks, after which each
// page of its heap is copied when it is next written.
void PostWarden(const std::vector<std::string>& command);

// It begins to clean up now, beside us.
void AlertWarden();

void DismissWarden();

}  // namespace sandbox
