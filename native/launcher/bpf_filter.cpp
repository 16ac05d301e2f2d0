#include "launcher/bpf_filter.h"

#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <bit>
#include <cstddef>

#include "common/error.h"
#include "common/kernel.h"

namespace sandbox {
namespace {

sock_filter Statement(uint16_t code, size_t operand) { return {code, 0, 0, static_cast<uint32_t>(operand)}; }
sock_filter LoadWord(size_t offset) { return Statement(BPF_LD | BPF_W | BPF_ABS, offset); }
sock_filter Ret(uint32_t action) { return Statement(BPF_RET | BPF_K, action); }
sock_filter Jump(uint16_t test, uint32_t operand, size_t if_true, size_t if_false) {
  return {static_cast<uint16_t>(BPF_JMP | test | BPF_K), static_cast<uint8_t>(if_true),
          static_cast<uint8_t>(if_false), operand};
}

void Append(std::vector<sock_filter>& code, const std::vector<sock_filter>& more) {
  code.insert(code.end(), more.begin(), more.end());
}

// Appends `skipped`, to be jumped over where the test holds. A conditional jump reaches 255 instructions.
void SkipOver(std::vector<sock_filter>& code, uint16_t test, uint32_t operand,
              const std::vector<sock_filter>& skipped) {
  if (skipped.size() <= UINT8_MAX) {
    code.push_back(Jump(test, operand, skipped.size(), 0));
  } else {
    Append(code, {Jump(test, operand, 0, 1), Statement(BPF_JMP | BPF_JA, skipped.size())});
  }
  Append(code, skipped);
}

}  // namespace

void CallRule::Load(int argument, unsigned byte_offset) {
  code_.push_back(LoadWord(offsetof(seccomp_data, args) + argument * sizeof(uint64_t) + byte_offset));
}

CallRule& CallRule::Return(When when, uint16_t test, uint32_t operand, uint32_t action) {
  Append(code_, {when == When::kTrue ? Jump(test, operand, 0, 1) : Jump(test, operand, 1, 0), Ret(action)});
  return *this;
}

CallRule& CallRule::IfEquals(int argument, uint32_t value, uint32_t action) {
  Load(argument);
  return Return(When::kTrue, BPF_JEQ, value, action);
}

CallRule& CallRule::UnlessEquals(int argument, uint32_t value, uint32_t action) {
  Load(argument);
  return Return(When::kFalse, BPF_JEQ, value, action);
}

CallRule& CallRule::IfMaskedEquals(int argument, uint32_t mask, uint32_t value, uint32_t action) {
  Load(argument);
  code_.push_back(Statement(BPF_ALU | BPF_AND | BPF_K, mask));
  return Return(When::kTrue, BPF_JEQ, value, action);
}

CallRule& CallRule::IfAnyBit(int argument, uint32_t bits, uint32_t action) {
  Load(argument);
  return Return(When::kTrue, BPF_JSET, bits, action);
}

CallRule& CallRule::IfPointer(int argument, uint32_t action) {
  UnlessEquals(argument, 0, action).Load(argument, sizeof(uint32_t));
  return Return(When::kFalse, BPF_JEQ, 0, action);
}

void CallRule::Otherwise(uint32_t action) { code_.push_back(Ret(action)); }

BpfFilter::BpfFilter(uint32_t foreign_action, uint32_t unseen_action)
    : foreign_action_(foreign_action), unseen_action_(unseen_action) {
  for (const int number : {SYS_io_uring_setup, SYS_io_uring_enter, SYS_io_uring_register})
    On(number).Otherwise(unseen_action);
  // A process that is not dumpable hides its paths from us, so that request succeeds and does nothing.
  On(SYS_prctl)
      .IfEquals(0, kernel::kInsideUnitPrctl, FailWith(kernel::kInsideUnitErrno))
      .IfEquals(0, PR_SET_DUMPABLE, FailWith(0));
}

void BpfFilter::OnClosedCall(const ClosedCall& call, uint32_t action) {
  CallRule& rule = On(call.number);
  if (call.mask == 0) return rule.Otherwise(action);
  rule.IfMaskedEquals(call.argument, call.mask, call.value, action);
}

uint32_t BpfFilter::ActionFor(int number, const Arguments& arguments) const {
  const auto rule = rules_.find(number);
  if (rule == rules_.end()) return IsUnseenCall(number) ? unseen_action_ : SECCOMP_RET_ALLOW;
  const std::vector<sock_filter>& code = rule->second.code_;
  const auto words = std::bit_cast<std::array<uint32_t, sizeof arguments / sizeof(uint32_t)>>(arguments);
  uint32_t value = 0;
  for (size_t at = 0; at < code.size(); ++at) {
    const auto& [operation, if_true, if_false, operand] = code[at];
    switch (BPF_CLASS(operation)) {
      case BPF_LD: value = words.at((operand - offsetof(seccomp_data, args)) / sizeof(uint32_t)); break;
      case BPF_ALU: value &= operand; break;
      case BPF_JMP:
        at += (BPF_OP(operation) == BPF_JEQ ? value == operand : (value & operand) != 0) ? if_true : if_false;
        break;
      default: return operand;
    }
  }
  return SECCOMP_RET_ALLOW;
}

// A binary search, because the kernel runs the filter for every call number when it installs it.
// NOLINTNEXTLINE(misc-no-recursion): the depth is the logarithm of the number of rules.
std::vector<sock_filter> BpfFilter::Search(Rules::const_iterator first, size_t count) {
  constexpr size_t kLeaf = 4;
  std::vector<sock_filter> code;
  if (count > kLeaf) {
    const auto middle = std::next(first, static_cast<ptrdiff_t>(count / 2));
    SkipOver(code, BPF_JGE, middle->first, Search(first, count / 2));
    Append(code, Search(middle, count - count / 2));
    return code;
  }
  for (; count > 0; --count, ++first) {
    std::vector<sock_filter> body = first->second.code_;
    if (body.size() != 1) body.push_back(Ret(SECCOMP_RET_ALLOW));
    if (body.size() > UINT8_MAX) throw std::logic_error("a seccomp rule is too long");
    code.push_back(Jump(BPF_JEQ, first->first, 0, body.size()));
    Append(code, body);
  }
  code.push_back(Ret(SECCOMP_RET_ALLOW));
  return code;
}

int BpfFilter::Install(unsigned flags) const {
  // INVARIANT(known-calls-only)
  std::vector<sock_filter> code{
      LoadWord(offsetof(seccomp_data, arch)),
      Jump(BPF_JEQ, kernel::kAuditArch, 1, 0),
      Ret(foreign_action_),
      LoadWord(offsetof(seccomp_data, nr)),
      Jump(BPF_JGE, kernel::kFirstUnknownCall, 2, 0),
      Jump(BPF_JGE, kernel::kFirstSharedCall, 2, 0),
      Jump(BPF_JGE, kernel::kFirstUnassignedCall, 0, 1),
      Ret(unseen_action_),
  };
  Append(code, Search(rules_.begin(), rules_.size()));
  const sock_fprog program{static_cast<unsigned short>(code.size()), code.data()};
  Check(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), "prctl", "PR_SET_NO_NEW_PRIVS");
  // Without SPEC_ALLOW, kernels before 5.16 slow every filtered process with a mitigation meant for browsers.
  const long result =
      syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags | SECCOMP_FILTER_FLAG_SPEC_ALLOW, &program);
  if (result < 0 && errno == EBUSY)
    throw std::runtime_error("another seccomp listener watches this process, and Linux allows only one");
  return static_cast<int>(Check(result, "seccomp", "filter"));
}

}  // namespace sandbox
