// Root's programs count on its passing over modes: tar fills a directory that it has already made read-only.
// The unit has no capabilities, so the broker does it, for root's own files alone.
#pragma once

#include <functional>
#include <initializer_list>

#include "observe/calls/file_call.h"

namespace sandbox {

enum class Modes { kObeyed, kOverridden };

// Whether we could override a mode, and the owner's bits of a file that `call` needs may stand in its way.
bool IsBarredByOwnMode(const FileCall& call);

// Makes `call`, and again with CAP_DAC_OVERRIDE if it meets EACCES and all of `files` are ours. It must reach
// them by their descriptors. Gives what it gives, with errno set.
long AsOwner(Modes modes, std::initializer_list<const UniqueFd*> files, const std::function<long()>& call);

}  // namespace sandbox
