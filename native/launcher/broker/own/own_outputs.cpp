#include "launcher/broker/own/own_outputs.h"

#include <algorithm>

#include "common/files.h"

namespace sandbox {

OwnOutputs::OwnOutputs(const Plan& plan) : planned_(plan.own_prefixes), first_(plan.own_first) {}

bool OwnOutputs::Has(const std::string& path) const {
  const auto begins = [&](const std::string& prefix) {
    return path.starts_with(prefix) || (prefix.ends_with('/') && path == ParentOf(prefix));
  };
  return std::ranges::any_of(planned_, begins) || std::ranges::any_of(answered_, begins);
}

bool OwnOutputs::Claim(const std::string& path) {
  if (first_.empty() || !path.starts_with(first_)) return false;
  planned_.push_back(path.substr(0, path.find('/', first_.size())) + "/");
  first_.clear();
  return true;
}

void OwnOutputs::Add(const std::string& prefix) {
  constexpr size_t kMaxAnswered = 64;
  if (answered_.size() >= kMaxAnswered) answered_.clear();
  answered_.push_back(prefix);
}

}  // namespace sandbox
