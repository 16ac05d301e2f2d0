// Assembles and installs a seccomp filter.
#pragma once

#include <linux/filter.h>
#include <linux/seccomp.h>

#include <cstddef>
#include <cstdint>
#include <map>
#include <vector>

#include "observe/calls/closed_calls.h"
#include "observe/calls/syscall_table.h"

namespace sandbox {

constexpr uint32_t FailWith(int error) { return SECCOMP_RET_ERRNO | static_cast<uint32_t>(error); }

// What happens to one system call. The first test that holds decides. Tests see an argument's low 32 bits,
// which is all that the kernel sees of an `int`.
class CallRule {
 public:
  CallRule& IfEquals(int argument, uint32_t value, uint32_t action);
  CallRule& UnlessEquals(int argument, uint32_t value, uint32_t action);
  CallRule& IfMaskedEquals(int argument, uint32_t mask, uint32_t value, uint32_t action);
  CallRule& IfAnyBit(int argument, uint32_t bits, uint32_t action);
  CallRule& IfPointer(int argument, uint32_t action);
  void Otherwise(uint32_t action);

 private:
  friend class BpfFilter;
  enum class When { kTrue, kFalse };
  void Load(int argument, unsigned byte_offset = 0);
  CallRule& Return(When when, uint16_t test, uint32_t operand, uint32_t action);

  std::vector<sock_filter> code_;
};

class BpfFilter {
 public:
  // Starts with what every filter of ours has in common. A call with no rule is allowed.
  // `foreign_action` is for calls through another architecture's table. `unseen_action` is for those
  // of IsUnseenCall, and must end in ENOSYS.
  BpfFilter(uint32_t foreign_action, uint32_t unseen_action);

  CallRule& On(int number) { return rules_[number]; }
  void OnClosedCall(const ClosedCall& call, uint32_t action);

  // What the rules say to a call of our own architecture.
  [[nodiscard]] uint32_t ActionFor(int number, const Arguments& arguments) const;

  // Sets no_new_privs, which the kernel demands. Gives what seccomp(2) gives: a listener, if `flags` ask for
  // one.
  int Install(unsigned flags) const;

 private:
  using Rules = std::map<int, CallRule>;
  static std::vector<sock_filter> Search(Rules::const_iterator first, size_t count);

  uint32_t foreign_action_;
  uint32_t unseen_action_;
  Rules rules_;
};

}  // namespace sandbox
