// Asks Node, in the frames of common/frame.h, with nothing that a signal handler may not use.
#pragma once

#include <initializer_list>

namespace sandbox::hold {

// Whether the answer is `allow`. Each question has a connection of its own, so Cargo has no descriptor of
// ours.
bool NodeAllows(const char* session_dir, std::initializer_list<const char*> fields);

}  // namespace sandbox::hold
