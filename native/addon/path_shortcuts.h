// For src/system/files.ts, which asks Node wherever these give no answer.
#pragma once

#include <optional>
#include <string>

namespace sandbox {

bool IsNoLink(const std::string& path);
std::optional<std::string> ExistingPath(const std::string& path);

}  // namespace sandbox
