#include "launcher/stopped_registers.h"

#include <elf.h>
#include <sys/ptrace.h>
#include <sys/uio.h>

#include "common/error.h"

namespace sandbox {
namespace {

template <typename Value>
void TransferRegisters(__ptrace_request how, pid_t tid, int set, const Value& value) {
  iovec buffer{const_cast<Value*>(&value), sizeof value};
  Check(ptrace(how, tid, set, &buffer), "ptrace", "a unit's registers");
}

}  // namespace

StoppedRegisters::StoppedRegisters(pid_t tid) : tid_(tid) {
  TransferRegisters(PTRACE_GETREGSET, tid, NT_PRSTATUS, values_);
}

void StoppedRegisters::SetNumber(long number) { new_number_ = static_cast<int>(number); }

#ifdef __x86_64__
long StoppedRegisters::Number() const { return static_cast<int>(values_.orig_rax); }
long StoppedRegisters::Result() const { return static_cast<long>(values_.rax); }
Registers StoppedRegisters::ForUnwinding() const { return {values_.rip, values_.rsp, values_.rbp}; }
void StoppedRegisters::SetResult(long result) { values_.rax = result; }
void StoppedRegisters::SetInstruction(uint64_t address) { values_.rip = address; }

Arguments StoppedRegisters::Args() const {
  return {values_.rdi, values_.rsi, values_.rdx, values_.r10, values_.r8, values_.r9};
}

void StoppedRegisters::SetArgument(size_t index, uint64_t value) {
  *std::array{&values_.rdi, &values_.rsi, &values_.rdx, &values_.r10, &values_.r8, &values_.r9}.at(index) =
      value;
}

void StoppedRegisters::Store() const {
  user_regs_struct values = values_;
  if (new_number_) values.orig_rax = *new_number_;
  TransferRegisters(PTRACE_SETREGSET, tid_, NT_PRSTATUS, values);
}
#else
long StoppedRegisters::Number() const { return static_cast<int>(values_.regs[8]); }
long StoppedRegisters::Result() const { return static_cast<long>(values_.regs[0]); }
void StoppedRegisters::SetResult(long result) { values_.regs[0] = result; }
void StoppedRegisters::SetInstruction(uint64_t address) { values_.pc = address; }
void StoppedRegisters::SetArgument(size_t index, uint64_t value) { values_.regs[index] = value; }

Registers StoppedRegisters::ForUnwinding() const {
  return {values_.pc, values_.sp, values_.regs[29], values_.regs[30]};
}

Arguments StoppedRegisters::Args() const {
  const auto& regs = values_.regs;
  return {regs[0], regs[1], regs[2], regs[3], regs[4], regs[5]};
}

void StoppedRegisters::Store() const {
  TransferRegisters(PTRACE_SETREGSET, tid_, NT_PRSTATUS, values_);
  // The kernel has taken its own copy of x8 by now.
  if (new_number_) TransferRegisters(PTRACE_SETREGSET, tid_, NT_ARM_SYSTEM_CALL, *new_number_);
}
#endif

void AnswerStoppedCall(pid_t tid, long result) {
  constexpr long kNoCall = -1;
  StoppedRegisters registers(tid);
  registers.SetNumber(kNoCall);
  registers.SetResult(result);
  registers.Store();
}

}  // namespace sandbox
