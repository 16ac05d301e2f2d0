#include "launcher/broker/signals/postponed_signal.h"

#include <sys/ptrace.h>
#include <sys/syscall.h>

#include "common/error.h"
#include "launcher/stopped_registers.h"

namespace sandbox {

// Each use of ptrace fails only for a thread that was killed meanwhile, whose death we hear of next.
PostponedSignal::PostponedSignal(pid_t tid) : tid_(tid) {
  ptrace(PTRACE_GETSIGMASK, tid_, sizeof mask_, &mask_);
  SetMask(UINT64_MAX);
}

void PostponedSignal::SetMask(uint64_t mask) const { ptrace(PTRACE_SETSIGMASK, tid_, sizeof mask, &mask); }

bool PostponedSignal::Advance() try {
  // Another thread has taken the signal, and this is the real call.
  if (stage_ == Stage::kBeforeCall) return false;
  StoppedRegisters registers(tid_);
  if (stage_ == Stage::kBlocked) {
    first_argument_ = registers.Args()[0];
    registers.SetNumber(SYS_getpid);
    stage_ = Stage::kInStandIn;
  } else {
    registers.SetArgument(0, first_argument_);
    registers.SetInstruction(registers.ForUnwinding().instruction - sizeof kCallInstruction);
    SetMask(mask_);
    stage_ = Stage::kBeforeCall;
  }
  registers.Store();
  return true;
} catch (const SystemError&) {
  return false;
}

bool PostponedSignal::End() const {
  if (stage_ != Stage::kBeforeCall) SetMask(mask_);
  return stage_ == Stage::kBeforeCall;
}

}  // namespace sandbox
