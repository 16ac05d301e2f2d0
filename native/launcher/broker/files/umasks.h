// The broker makes files with a umask of 0, and applies the caller's itself.
#pragma once

#include "launcher/broker/request.h"

namespace sandbox {

// Call it once the unit's first process has ours.
void ClearOwnUmask();
// Answers a call of `umask`.
void OnUmask(const Request& request);
// Reading it from /proc takes as long as making the file, so that begins only once the unit has changed one.
mode_t UmaskOf(const Task& task);

}  // namespace sandbox
