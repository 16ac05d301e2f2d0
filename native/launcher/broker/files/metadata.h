// The changes that Landlock does not check, or not at every ABI: size, mode, owner, times and attributes.
#pragma once

#include "observe/calls/file_call.h"

namespace sandbox {

// A set-uid file would hand the user's rights to whoever runs it.
constexpr mode_t kPermissionBits = S_IRWXU | S_IRWXG | S_IRWXO | S_ISVTX;

// Makes the change to `handle`, the file that was judged. Gives what the call gives, with errno set.
int ChangeMetadata(const Task& caller, const FileCall& call, const UniqueFd& handle);

}  // namespace sandbox
