#pragma once

#include "launcher/broker/perform.h"

namespace sandbox {

bool WaitsForOtherEnd(const Location& file, int flags);

// The part of Perform that opens a file, and hands the descriptor over.
void PerformOpen(const Request& request, const FileCall& call, Grants& grants, Modes modes);

}  // namespace sandbox
