// What the launcher, the relay and a host say to each other, apart from the traffic of the lanes.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

namespace sandbox::isolate {

// Launcher to relay: "DESCRIPTOR INODE PATIENCE", and then each isolated library on a line of its own.
constexpr const char* kHandoverVariable = "CARGO_SANDBOX_MACROS";

struct FileId {
  uint64_t device;
  uint64_t inode;

  bool operator==(const FileId&) const = default;
};

// Relay to launcher, on the control socket.
struct HostRequest {
  uint64_t ticket;
  uint64_t library;
  // The compiler's stdout and stderr.
  std::array<FileId, 2> streams;
};

// The answer. Unless it is an error it carries the socket, the memory, and up to two pipes of output.
struct HostGrant {
  uint64_t ticket;
  int64_t error;
};
constexpr size_t kMostGrantedFds = 4;

// Relay to host, on the socket. The only thing that comes back on it is the host's wait status, as an int.
struct Order {
  enum Kind : uint32_t { kOpenLane, kPing, kFinish };
  Kind kind;
  uint32_t lane;
  uint64_t stack_size;
};

// A mailbox that a thread of the compiler and one of the host use in turn.
struct alignas(64) Slot {
  // Counts the parts that were posted. It is also the futex.
  std::atomic<uint32_t> posted;
  std::array<std::atomic<uint32_t>, 2> is_asleep;
  std::atomic<int32_t> senders_cpu;
  std::atomic<uint32_t> kind;
  std::atomic<uint32_t> argument;
  // Of the whole message.
  std::atomic<uint32_t> size;
  char part[32 * 1024 - 28];
};

// Pages that are never touched cost nothing.
constexpr uint32_t kLanes = 512;

struct SharedMemory {
  std::atomic<uint32_t> answered_pings;
  std::array<Slot, kLanes> slots;
};

}  // namespace sandbox::isolate
