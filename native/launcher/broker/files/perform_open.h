#pragma once

#include "launcher/broker/files/perform.h"

namespace sandbox {

bool WaitsForOtherEnd(const Location& file, int flags);

// Opens anything but a FIFO that waits. Throws the call's errno.
UniqueFd OpenAtOnce(const Task& caller, const FileCall& call, Grants& grants, Modes modes);

// The part of Perform that opens a file, and hands the descriptor over.
void PerformOpen(const Request& request, const FileCall& call, Grants& grants, Modes modes);

}  // namespace sandbox
