// SHA-256 of a list of texts, for names that nobody may forge or work back from. Any unit can learn the name
// of a check's file, and the secrets among the user's variables go into that name.
#pragma once

#include <string>
#include <string_view>

namespace sandbox {

class Digest {
 public:
  void Add(std::string_view text) { bytes_.append(text).push_back('\0'); }
  [[nodiscard]] std::string Hex() const;

 private:
  std::string bytes_;
};

}  // namespace sandbox
