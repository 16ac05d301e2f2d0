#pragma once

#include "launcher/broker/files/owner_override.h"
#include "launcher/broker/request.h"
#include "launcher/confine/grants.h"
#include "observe/calls/file_call.h"

namespace sandbox {

// Makes, for the unit, a call that the policy allows and that Landlock cannot express or does not check.
// INVARIANT(own-copy): it acts on the very paths that were judged, and follows no link on the way.
void Perform(const Request& request, const FileCall& call, Grants& grants, Modes modes);

// The part of Perform for `mkdir`, `mknod` and `symlink`. It gives their result, and does not answer.
long MakeEntry(const Request& request, const FileCall& call, Grants& grants, Modes modes);

}  // namespace sandbox
