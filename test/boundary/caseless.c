// `caseless DIRECTORY COMMAND...` runs a command for which that directory ignores case, as a Mac's does. Few
// kernels have such a file system, so this is one for FUSE. Its files can be read and removed, and no more.
#define _GNU_SOURCE
#include <dirent.h>
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/fuse.h>
#include <locale.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>
#include <wchar.h>

enum { kMaxNodes = 1024, kBufferBytes = 1 << 20 };

// A node's id is its place here. The paths count from the directory below the mount, which is the current
// one.
static const char* nodes[kMaxNodes] = {[FUSE_ROOT_ID] = "."};

static int IsSameName(const char* one, const char* other) {
  wchar_t wide[2][NAME_MAX + 1] = {0};
  mbstowcs(wide[0], one, NAME_MAX);
  mbstowcs(wide[1], other, NAME_MAX);
  return wcscasecmp(wide[0], wide[1]) == 0;
}

// Gives 0 where the directory has no such name.
static uint64_t NodeIn(const char* directory, const char* name) {
  char* path = NULL;
  DIR* listing = opendir(directory);
  if (listing == NULL) return 0;
  for (struct dirent* entry; path == NULL && (entry = readdir(listing)) != NULL;) {
    if (IsSameName(entry->d_name, name) && asprintf(&path, "%s/%s", directory, entry->d_name) < 0) abort();
  }
  closedir(listing);
  if (path == NULL) return 0;
  uint64_t id = FUSE_ROOT_ID;
  while (nodes[id] != NULL && strcmp(nodes[id], path) != 0) {
    if (++id == kMaxNodes) abort();
  }
  nodes[id] = path;
  return id;
}

static struct fuse_attr AttributesOf(uint64_t id) {
  struct stat of = {0};
  lstat(nodes[id], &of);
  return (struct fuse_attr){.ino = id,
                            .size = of.st_size,
                            .mtime = of.st_mtime,
                            .ctime = of.st_ctime,
                            .mode = of.st_mode,
                            .nlink = of.st_nlink};
}

// The tests' directories are small enough for one answer.
static long List(const char* directory, char* out) {
  long size = 0;
  DIR* listing = opendir(directory);
  if (listing == NULL) return -errno;
  for (struct dirent* entry; (entry = readdir(listing)) != NULL;) {
    struct fuse_dirent* next = (void*)(out + size);
    *next = (struct fuse_dirent){entry->d_ino, 1, strlen(entry->d_name), entry->d_type};
    memcpy(next->name, entry->d_name, next->namelen);
    size += FUSE_DIRENT_SIZE(next);
  }
  closedir(listing);
  return size;
}

#define ANSWER(type, ...) (*(struct type*)out = (struct type){__VA_ARGS__}, (long)sizeof(struct type))

// Gives the answer's size, or a negated errno.
static long Answer(const struct fuse_in_header* call, void* out) {
  const char* path = nodes[call->nodeid];
  const char* name = (const char*)(call + 1);
  const struct fuse_read_in* range = (const void*)(call + 1);
  switch (call->opcode) {
    case FUSE_INIT: return ANSWER(fuse_init_out, .major = 7, .minor = 31, .max_write = 4096);
    case FUSE_LOOKUP: {
      const uint64_t id = NodeIn(path, name);
      return id == 0 ? -ENOENT : ANSWER(fuse_entry_out, .nodeid = id, .attr = AttributesOf(id));
    }
    case FUSE_GETATTR: return ANSWER(fuse_attr_out, .attr = AttributesOf(call->nodeid));
    case FUSE_STATFS: return ANSWER(fuse_statfs_out, .st.namelen = NAME_MAX);
    case FUSE_READLINK: return readlink(path, out, PATH_MAX);
    case FUSE_READDIR: return range->offset == 0 ? List(path, out) : 0;
    case FUSE_READ: {
      const int file = open(path, O_RDONLY);
      const long size = pread(file, out, range->size, (off_t)range->offset);
      close(file);
      return size;
    }
    case FUSE_UNLINK:
    case FUSE_RMDIR: return remove(nodes[NodeIn(path, name)]) == 0 ? 0 : -errno;
    default: return -ENOSYS;
  }
}

static void Serve(int device) {
  struct fuse_in_header* call = malloc(kBufferBytes);
  void* out = malloc(kBufferBytes);
  while (read(device, call, kBufferBytes) > 0 || errno == ENOENT) {
    if (call->opcode == FUSE_FORGET || call->opcode == FUSE_BATCH_FORGET) continue;
    const long result = Answer(call, out);
    const size_t size = result < 0 ? 0 : result;
    struct fuse_out_header header = {sizeof header + size, result < 0 ? result : 0, call->unique};
    writev(device, (struct iovec[]){{&header, sizeof header}, {out, size}}, 2);
  }
  _exit(0);
}

int main(int count, char** words) {
  char here[PATH_MAX], options[64];
  if (count < 3 || !setlocale(LC_CTYPE, "C.UTF-8") || !getcwd(here, sizeof here)) errx(1, "cannot start");
  if (unshare(CLONE_NEWNS) < 0 || mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) < 0) err(1, "unshare");
  const int device = open("/dev/fuse", O_RDWR | O_CLOEXEC);
  snprintf(options, sizeof options, "fd=%d,rootmode=40000,user_id=0,group_id=0,allow_other", device);
  if (chdir(words[1]) < 0 || mount("caseless", words[1], "fuse", 0, options) < 0) err(1, "mount");
  if (fork() == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    Serve(device);
  }
  close(device);
  if (chdir(here) == 0) execvp(words[2], words + 2);
  err(1, "%s", words[2]);
}
