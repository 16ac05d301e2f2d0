// The wire format between native code and Node: a little-endian 32-bit length, then NUL-terminated fields.
#pragma once

#include <cstddef>
#include <initializer_list>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace sandbox {

using Fields = std::vector<std::string>;

void AppendFrame(std::string& out, std::initializer_list<std::string_view> fields);
void AppendFrame(std::string& out, const Fields& fields);
// Adds the fields of `other` to the last frame of `out`, which begins at `start`.
void ExtendFrame(std::string& out, size_t start, std::string_view other);

// Removes the first frame from `buffer`, if all of it has arrived. Throws on a malformed one.
std::optional<Fields> TakeFrame(std::string& buffer);
std::optional<Fields> TakeFrame(std::string_view& buffer);

// A field cannot hold NUL, so bytes travel as hexadecimal.
std::string ToHex(std::string_view bytes);
std::string FromHex(std::string_view hex);

// Throws unless all of `text` is a decimal number.
unsigned long long ParseNumber(std::string_view text);

}  // namespace sandbox
