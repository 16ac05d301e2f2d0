#include "launcher/broker/files/umasks.h"

#include <sys/stat.h>

#include <atomic>

namespace sandbox {
namespace {

mode_t inherited_umask = 0;
std::atomic<bool> may_differ = true;

}  // namespace

void ClearOwnUmask(bool hears_changes) {
  inherited_umask = umask(0);
  may_differ = !hears_changes;
}

void OnUmask(const Request& request) {
  if ((request.Args()[0] & ACCESSPERMS) != inherited_umask) may_differ = true;
  request.Continue();
}

mode_t UmaskOf(const Task& task) { return may_differ ? task.Umask() : inherited_umask; }

}  // namespace sandbox
