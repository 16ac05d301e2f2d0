#include <limits.h>
#include <linux/openat2.h>
#include <sys/xattr.h>

#include "random.h"

enum { kSlots = 6, kFirstSlot = 100 };

struct Path {
  int dir;
  char text[PATH_MAX];
  const char* shown;
};

static int IsInTree(int fd) {
  char link[32], target[PATH_MAX] = "";
  snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
  const size_t length = strlen(tree);
  return readlink(link, target, sizeof target - 1) > 0 && strncmp(target, tree, length) == 0 &&
         (target[length] == '/' || target[length] == '\0');
}

// No link's text holds `..`, so only a path's own can lead out.
static int StaysInTree(struct Path* path) {
  for (char* dots = path->text; (dots = strstr(dots, "..")) != NULL; dots += 2) {
    const char next = dots[2];
    dots[2] = '\0';
    const int fd = openat(path->dir, path->text, O_PATH);
    dots[2] = next;
    const int stays = fd < 0 || IsInTree(fd);
    close(fd);
    if (!stays) return 0;
  }
  return 1;
}

static int Slot(void) { return kFirstSlot + Below(kSlots); }

static void Spell(struct Path* path, const char* up) {
  path->dir = Below(4) == 0 ? Slot() : AT_FDCWD;
  const int is_absolute = Below(8) == 0;
  char* end = is_absolute ? path->text + sprintf(path->text, "%s/", tree) : path->text;
  path->shown = is_absolute ? end - 1 : end;
  for (int names = PICK(1, 1, 1, 1, 2, 2, 3); names > 0; --names) {
    end = stpcpy(end, PICK_TEXT("a", "a", "a", "b", "b", "b", "c", "c", "a (deleted)", ".", up));
    end = stpcpy(end, names > 1 || Below(8) == 0 ? PICK_TEXT("/", "/", "//") : "");
  }
  if (Below(40) == 0) path->shown = strcpy(path->text, "");
}

static void Choose(struct Path* path) {
  do Spell(path, "..");
  while (!StaysInTree(path));
  printf("[%d %s] ", path->dir, path->shown);
}

// Its owner can always search a directory: docs/threat-model.md says what differs otherwise.
static mode_t Mode(void) { return PICK(0777, 0755, 0755, 0700, 0555, 0311, 0100, 01777); }

static void Open(const struct Path* path, int is_openat2) {
  struct stat status;
  int flags = PICK(O_RDONLY, O_RDONLY, O_WRONLY, O_RDWR);
  const int more[] = {O_CREAT,     O_CREAT,    O_EXCL,    O_TRUNC,   O_APPEND,
                      O_DIRECTORY, O_NOFOLLOW, O_CLOEXEC, O_NONBLOCK};
  for (size_t index = 0; index < sizeof more / sizeof *more; ++index) flags |= Rarely(5, more[index]);
  flags |= Rarely(15, O_TMPFILE);
  // Also where a FIFO would be found from another root.
  if (is_openat2 || (fstatat(path->dir, path->text, &status, 0) == 0 && S_ISFIFO(status.st_mode)))
    flags |= O_NONBLOCK;
  if (Below(6) == 0) flags = O_PATH | (flags & (O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC));
  const mode_t mode = Mode();
  struct open_how how = {.flags = flags, .mode = flags & O_CREAT || Below(20) == 0 ? mode : 0};
  how.resolve =
      PICK(0, RESOLVE_BENEATH, RESOLVE_BENEATH, RESOLVE_IN_ROOT, RESOLVE_NO_SYMLINKS, RESOLVE_NO_XDEV,
           RESOLVE_BENEATH | RESOLVE_NO_MAGICLINKS, RESOLVE_BENEATH | RESOLVE_IN_ROOT);
  // O_PATH is exact only where `openat` can stand in.
  if (flags & O_PATH && how.resolve == RESOLVE_IN_ROOT) how.resolve = RESOLVE_BENEATH;
  int fd = -1;
  printf("open %o %o resolve=%llx", flags, mode, is_openat2 ? how.resolve : 0);
  // With a scope, any rename on the machine makes a lookup of `..` fail so.
  do
    fd = is_openat2 ? syscall(SYS_openat2, path->dir, path->text, &how, sizeof how)
                    : openat(path->dir, path->text, flags, mode);
  while (fd < 0 && errno == EAGAIN && strstr(path->text, "..") != NULL);
  if (Show(fd) < 0) return;
  fstat(fd, &status);
  printf("  mode=%o flags=%o cloexec=%d", status.st_mode,
         fcntl(fd, F_GETFL) & (O_ACCMODE | O_APPEND | O_NONBLOCK | O_PATH), fcntl(fd, F_GETFD));
  Show(S_ISREG(status.st_mode) ? write(fd, "x", 1) : 0);
  dup2(fd, Slot());
  close(fd);
}

static void ChangeMetadata(const struct Path* path) {
  const struct timespec times[] = {{7, 0}, {7, 0}};
  const int flags = PICK(0, 0, 0, AT_SYMLINK_NOFOLLOW, AT_SYMLINK_NOFOLLOW, AT_EMPTY_PATH, AT_REMOVEDIR);
  const int slot = Slot();
  const mode_t mode = Mode();
  // These take no directory.
  const char* text = path->dir == AT_FDCWD ? path->text : "a";
  switch (Below(9)) {
    case 0: SHOW(syscall(SYS_fchmodat, path->dir, path->text, mode), "chmod %o", mode); break;
    case 1: SHOW(fchmod(slot, mode), "fchmod %d %o", slot, mode); break;
    case 2: SHOW(fchownat(path->dir, path->text, getuid(), -1, flags), "chown %x", flags); break;
    case 3: SHOW(utimensat(path->dir, path->text, times, flags), "utimensat %x", flags); break;
    case 4: SHOW(futimens(slot, NULL), "futimens %d", slot); break;
    case 5: SHOW(truncate(text, PICK(0, 5, 9, -1)), "truncate"); break;
    case 6:
      SHOW(setxattr(text, "user.mark", "x", 1, PICK(0, XATTR_CREATE, XATTR_REPLACE)), "setxattr");
      break;
    case 7: SHOW(lremovexattr(text, "user.mark"), "lremovexattr"); break;
    default: SHOW(fsetxattr(slot, "user.mark", "xy", 2, 0), "fsetxattr %d", slot);
  }
}

static void Move(const struct Path* from, int links) {
  struct Path to;
  Choose(&to);
  const int flags =
      links ? PICK(0, 0, 0, AT_SYMLINK_FOLLOW, AT_SYMLINK_FOLLOW, AT_REMOVEDIR)
            : PICK(0, 0, 0, 0, RENAME_NOREPLACE, RENAME_EXCHANGE, RENAME_NOREPLACE | RENAME_EXCHANGE);
  SHOW(syscall(links ? SYS_linkat : SYS_renameat2, from->dir, from->text, to.dir, to.text, flags), "%s %x",
       links ? "link" : "rename", flags);
}

void RandomFileCall(void) {
  struct Path path, text;
  Choose(&path);
  const int kind = Below(24);
  if (kind < 7) {
    Open(&path, kind < 3);
  } else if (kind < 10) {
    SHOW(mkdirat(path.dir, path.text, Mode()), "mkdir");
  } else if (kind < 14) {
    const int flags = PICK(0, 0, 0, AT_REMOVEDIR, AT_REMOVEDIR, AT_REMOVEDIR, AT_EMPTY_PATH);
    SHOW(unlinkat(path.dir, path.text, flags), "unlink %x", flags);
  } else if (kind < 18) {
    Move(&path, kind == 17);
  } else if (kind < 19) {
    do Spell(&text, "b");
    while (text.text[0] == '\0');
    SHOW(symlinkat(text.text, path.dir, path.text), "symlink %s", text.shown);
  } else if (kind < 20) {
    SHOW(mknodat(path.dir, path.text, PICK(S_IFIFO, S_IFREG) | 0744, 0), "mknod");
  } else if (kind < 23) {
    ChangeMetadata(&path);
  } else {
    umask(PICK(022, 077, 0, 0222));
    SHOW(Below(3) == 0 ? fchdir(Slot()) : chdir(tree), "chdir");
  }
}
