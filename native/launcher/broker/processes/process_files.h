// INVARIANT(own-processes): Landlock keeps the unit out of other processes' files, and would not keep us out.
#pragma once

#include <exception>
#include <string_view>

#include "observe/paths/location.h"

namespace sandbox {

// What `ps` shows of any process. The rest of its directory is closed whatever the policy says.
bool IsPublic(const Location& file, std::string_view procfs);

// Thrown in place of handing such a file over.
struct ClosedProcessFile : std::exception {};

// Whether `opened` is closed, as a file of a process in a procfs other than /proc. That may be of another PID
// namespace, so no process in it counts as the unit's.
bool IsClosedInOtherProcfs(const UniqueFd& opened, const Location& file);

}  // namespace sandbox
