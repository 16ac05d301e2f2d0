// Names files while they are still there. By the time that user space looks, they may have moved or gone.
#pragma once

#include "ebpf/kernel/draft.h"

enum { kNameBytes = 256, kMaxDigits = 7, kNoDescriptor = -1 };

static __always_inline struct task_struct* CurrentTask(void) { return (void*)bpf_get_current_task(); }

static __always_inline struct file* FileOf(int fd) {
  const struct task_struct* task = CurrentTask();
  const struct fdtable* table = BPF_CORE_READ(task, files, fdt);
  struct file* file = NULL;
  if ((unsigned)fd < BPF_CORE_READ(table, max_fds))
    bpf_probe_read_kernel(&file, sizeof file, BPF_CORE_READ(table, fd) + fd);
  return file;
}

static __always_inline long EndWalk(struct Draft* draft, enum PartStatus status) {
  draft->part.status = status;
  return 1;
}

static __always_inline void EnterMount(struct Draft* draft, struct vfsmount* mount) {
  draft->mount = mount;
  draft->mount_root = BPF_CORE_READ(mount, mnt_root);
}

static __always_inline long LeaveMount(struct Draft* draft, const struct vfsmount* inner) {
  const __u64 offset = bpf_core_field_offset(struct mount, mnt);
  const struct mount* mount = (const void*)inner - offset;
  struct mount* parent = BPF_CORE_READ(mount, mnt_parent);
  if (parent == mount) return EndWalk(draft, kPartWhole);
  draft->dentry = BPF_CORE_READ(mount, mnt_mountpoint);
  EnterMount(draft, (void*)parent + offset);
  return 0;
}

static long StepToRoot(__u32 step, struct Draft** context) {
  struct Draft* draft = *context;
  const struct dentry* dentry = draft->dentry;
  const struct vfsmount* mount = draft->mount;
  if (draft->used - draft->part.offset >= kPathBytes) return EndWalk(draft, kPartTooLong);
  if ((__u64)dentry == state.root_dentry && (__u64)mount == state.root_mount)
    return EndWalk(draft, kPartWhole);
  if (dentry == draft->mount_root) return LeaveMount(draft, mount);

  const long size =
      bpf_probe_read_kernel_str(FreeText(draft), kNameBytes, BPF_CORE_READ(dentry, d_name.name));
  if (size <= 0) return EndWalk(draft, kPartUnreadable);
  draft->used += size;
  draft->dentry = BPF_CORE_READ(dentry, d_parent);
  // A pipe, a socket or a memfd hangs in no tree.
  return draft->dentry == dentry ? EndWalk(draft, kPartAnonymous) : 0;
}

// `address` is that of a `struct path`.
__noinline int AddPath(struct Draft* draft, __u64 role, __u64 address) {
  if (!draft) return 0;
  const struct path* path = (const void*)address;
  struct dentry* dentry = BPF_CORE_READ(path, dentry);
  draft->dentry = dentry;
  EnterMount(draft, BPF_CORE_READ(path, mnt));
  const __u8 type = BPF_CORE_READ(dentry, d_inode, i_mode) >> 12;
  draft->part = (struct Part){.offset = draft->used, .status = kPartTooLong, .type = type};
  struct Draft* context = draft;
  bpf_loop(kPathBytes, StepToRoot, &context, 0);
  draft->part.length = draft->used - draft->part.offset;
  if (role < kPartCount) draft->event.parts[role] = draft->part;
  return 0;
}

static __always_inline void AddFile(struct Draft* draft, enum PartRole role, const struct file* file) {
  if (file) AddPath(draft, role, (__u64)file + bpf_core_field_offset(struct file, f_path));
}

__noinline int AddDirectory(struct Draft* draft, __u64 role, int fd) {
  if (fd == kAtCwd) {
    const struct task_struct* task = CurrentTask();
    AddPath(draft, role, (__u64)BPF_CORE_READ(task, fs) + bpf_core_field_offset(struct fs_struct, pwd));
  } else {
    AddFile(draft, role, FileOf(fd));
  }
  return 0;
}

struct Head {
  char bytes[24];
};

static __always_inline int StartsWith(const struct Head* head, const char* prefix, int length) {
  __u64 difference = 0;
#pragma unroll
  for (int at = 0; at < length; ++at) difference |= head->bytes[at] ^ prefix[at];
  return difference == 0;
}

static __always_inline void Skip(struct Part* name, int length) {
  name->offset += length;
  name->length -= length;
}

// Reads the number at `start`, and takes all up to its end off the name.
static __always_inline int TakeNumber(const struct Head* head, int start, struct Part* name) {
  int fd = 0;
#pragma unroll
  for (int at = start; at <= start + kMaxDigits; ++at) {
    const char byte = head->bytes[at];
    if (at > start && (byte == '/' || byte == '\0')) {
      Skip(name, at + (byte == '/'));
      return fd;
    }
    if (byte < '0' || byte > '9') break;
    fd = fd * 10 + byte - '0';
  }
  return kNoDescriptor;
}

// The descriptor that a name starts from. One that goes through a link in /proc/self is made relative to
// where that leads, since only the caller can follow such a link.
__noinline int StartOf(struct Draft* draft, __u64 role, int dir) {
  if (!draft || role >= kPartCount) return kNoDescriptor;
  struct Part* name = &draft->event.parts[role];
  __u64 offset = name->offset;
  barrier_var(offset);
  if (offset >= kTextBytes || name->status != kPartWhole) return kNoDescriptor;
  struct Head head;
  bpf_probe_read_kernel(&head, sizeof head, &draft->text[offset]);
  if (head.bytes[0] != '/') return dir;
  if (StartsWith(&head, "/proc/self/fd/", 14)) return TakeNumber(&head, 14, name);
  if (StartsWith(&head, "/dev/fd/", 8)) return TakeNumber(&head, 8, name);
  if (!StartsWith(&head, "/proc/self/cwd/", 15)) return kNoDescriptor;
  Skip(name, 15);
  return kAtCwd;
}

// A name as the caller gave it, and the directory that it is relative to.
static __always_inline void AddName(struct Draft* draft, enum PartRole role, int dir, __u64 address,
                                    enum Space space) {
  if (address) {
    AddString(draft, role, address, space);
    dir = StartOf(draft, role, dir);
  }
  AddDirectory(draft, role == kPartName ? kPartBase : kPartNewBase, dir);
}
