#include "launcher/broker/own/own_outputs.h"

#include <algorithm>
#include <cctype>

#include "common/files.h"

namespace sandbox {
namespace {

bool IsRandomEnding(std::string_view text) {
  constexpr size_t kLength = 6;
  return text.size() == kLength &&
         std::ranges::all_of(text, [](unsigned char one) { return std::isalnum(one) != 0; });
}

}  // namespace

OwnOutputs::OwnOutputs(const Plan& plan)
    : planned_(plan.own_prefixes), temporary_(plan.own_temporary), first_(plan.own_first) {}

bool OwnOutputs::Has(const std::string& path) const {
  const auto begins = [&](const std::string& prefix) {
    return path.starts_with(prefix) || (prefix.ends_with('/') && path == ParentOf(prefix));
  };
  return std::ranges::any_of(planned_, begins) || std::ranges::any_of(answered_, begins);
}

bool OwnOutputs::Claim(const Access& access) {
  const std::string& path = access.target;
  const auto take = [&](std::string& start) {
    planned_.push_back(path.substr(0, path.find('/', start.size())) + "/");
    start.clear();
    return true;
  };
  if (!first_.empty() && path.starts_with(first_)) return take(first_);
  // A `mkdir` with no error has found nothing of that name.
  return !temporary_.empty() && access.action == action::kMkdir && path.starts_with(temporary_) &&
         IsRandomEnding(std::string_view(path).substr(temporary_.size())) && take(temporary_);
}

void OwnOutputs::Add(const std::string& prefix) {
  constexpr size_t kMaxAnswered = 64;
  if (answered_.size() >= kMaxAnswered) answered_.clear();
  answered_.push_back(prefix);
}

}  // namespace sandbox
