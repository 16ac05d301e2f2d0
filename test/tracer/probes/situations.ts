/** Probes of the ways in which a process or a path can be hard to follow. */
import type { Probe } from './program.ts';

const ran = ['exec program', 'read file'];

export const PROCESSES: Record<string, Probe> = {
  'a thread': ['on_thread(read_file)', 'read file'],
  'a child of vfork': ['if (vfork() == 0) RUN("program"); wait(NULL)', ...ran],
  'a child of posix_spawn': [
    'pid_t pid; posix_spawn(&pid, "program", NULL, NULL, args, NULL); wait(NULL)',
    ...ran,
  ],
  'an exec from a thread': ['on_thread(run_program)', ...ran],
  'an exec of a descriptor': ['fexecve(open("program", O_PATH | O_CLOEXEC), args, environ)', ...ran],
  'an orphan in a session of its own': [
    `int ends[2]; char byte; pipe(ends);
     if (fork() == 0) { setsid(); if (fork() == 0) RUN("program"); _exit(0); }
     close(ends[1]); read(ends[0], &byte, 1)`,
    ...ran,
  ],
  'a chain of `#!` lines': [
    'script("inner", "#!./program"); script("outer", "#! ./inner"); RUN("outer")',
    'write:create inner',
    'write:create outer',
    'exec outer',
    'exec inner',
    ...ran,
  ],
  'a script that is removed at once': [
    'script("new", "#!./program"); run_and_wait("new"); unlink("new"); unlink("program")',
    'write:create new',
    'exec new',
    ...ran,
    'write:remove new',
    'write:remove program',
  ],
  'a process that is killed inside a call': [
    `int server = socket(AF_UNIX, SOCK_STREAM, 0); bind(server, (void*)UNIX("full")); listen(server, 0);
     connect(socket(AF_UNIX, SOCK_STREAM, 0), (void*)UNIX("full")); rename("full", "waiting");
     pid_t child = fork();
     if (child == 0) connect(socket(AF_UNIX, SOCK_STREAM, 0), (void*)UNIX("waiting"));
     char text[128] = {0}; sprintf(text, "/proc/%d/stat", child);
     for (int fd = open(text, O_RDONLY); !strstr(text, ") S"); usleep(1000)) pread(fd, text, 127, 0);
     kill(child, SIGKILL); wait(NULL)`,
    'bind unix:full',
    'connect unix:full',
    'write:rename-from full',
    'read full',
    'write:rename-to waiting',
    'connect unix:waiting',
  ],
  'a thread that outlives the first': [
    'pthread_t thread; pthread_create(&thread, NULL, read_file, NULL); pthread_exit(NULL)',
    'read file',
  ],
};

export const PATHS: Record<string, Probe> = {
  'links to files and directories': [
    'open("link", O_RDONLY); open("dirlink/../dirlink//./inner", O_RDONLY); open("dirlink", O_RDONLY)',
    'read file',
    'read dir/inner',
    'read:list dir',
  ],
  'a file made through a dangling link': [
    'open("dangling", O_WRONLY | O_CREAT, 0600)',
    'write:create absent',
  ],
  'a link that is gone when the process ends': [
    `symlink("dir", "brief"); open("brief/inner", O_RDONLY); mkdir("brief/new", 0700);
     rename("brief", "moved"); chmod("moved/inner", 0600); unlink("moved")`,
    'write:symlink brief',
    'read dir/inner',
    'write:mkdir dir/new',
    'write:rename-from brief',
    'read brief',
    'write:rename-to moved',
    'write:symlink moved',
    'write:metadata dir/inner',
    'write:remove moved',
  ],
  'a directory that becomes a link': [
    'mkdir("new", 0700); open("new/absent", O_RDONLY); rmdir("new"); symlink("dir", "new")',
    'write:mkdir new',
    'read new/absent ENOENT',
    'write:remove new',
    'write:symlink new',
  ],
  'a file that is read again, and removed at once': [
    `char path[PATH_MAX]; strcat(getcwd(path, PATH_MAX), "/new");
     for (int n = 0; n < 200; ++n) {
       close(creat(path, 0600)); close(open(path, O_RDONLY)); close(open(path, O_RDONLY)); unlink(path);
     }`,
    'write:create new',
    'read new',
    'write:remove new',
  ],
  'a file that was read, and becomes a link to a descriptor that changes at once': [
    `char path[PATH_MAX]; strcat(getcwd(path, PATH_MAX), "/new");
     int opened = open("dir/inner", O_PATH), other = open("file", O_PATH);
     for (int n = 0; n < 200; ++n) {
       close(creat(path, 0600)); close(open(path, O_RDONLY)); unlink(path); symlink("/proc/self/fd/60", path);
       dup2(opened, 60); int fd = open(path, O_RDONLY); dup2(other, 60); close(fd); unlink(path);
     }`,
    'write:create new',
    'read new',
    'write:remove new',
    'write:symlink new',
    'read dir/inner',
  ],
  'a working directory that changes': ['fchdir(dir); unlink("inner"); chdir("/")', 'write:remove dir/inner'],
  'a descriptor of a directory that has moved': [
    'rename("dir", "new"); unlinkat(dir, "inner", 0)',
    'write:rename-from dir',
    'read dir',
    'write:rename-to new',
    'write:remove new/inner',
  ],
  'paths through /proc/self/fd and /dev/fd': [
    `dup2(dir, 57); dup2(open("file", O_PATH), 8);
     mkdir("/proc/self/fd/57/new", 0700); chmod("/dev/fd/8", 0600); open("/proc/self/fd/8", O_RDONLY)`,
    'write:mkdir dir/new',
    'write:metadata file',
    'read file',
  ],
  'a path through /proc/self/cwd': ['unlink("/proc/self/cwd/file")', 'write:remove file'],
  'a file with no name': ['open("dir", O_TMPFILE | O_WRONLY, 0600)', 'write:create dir'],
  'a name in a page that was never touched': [
    `int fd = memfd_create("name", 0); write(fd, "file", 5);
     open(mmap(NULL, 5, PROT_READ, MAP_PRIVATE, fd, 0), O_RDONLY)`,
    'read file',
  ],
  'calls that fail': [
    `open("absent", O_RDONLY); open("dangling/below", O_RDONLY); open("file/below", O_RDONLY);
     open("file", O_WRONLY | O_CREAT | O_EXCL, 0600); open("absent/new", O_WRONLY | O_CREAT, 0600);
     open("dir", O_WRONLY); open("link", O_RDONLY | O_NOFOLLOW); mkdir("dir", 0700); RUN("file"); RUN("absent");
     connect(datagram(), (void*)UNIX("absent"))`,
    'read absent ENOENT',
    'read absent/below ENOENT',
    'read file/below ENOTDIR',
    'write file EEXIST',
    'write:create absent/new ENOENT',
    'write dir EISDIR',
    'read link ELOOP',
    'write:mkdir dir EEXIST',
    'exec file EACCES',
    'exec absent ENOENT',
    'connect unix:absent ENOENT',
  ],
  'changes that fail for a reason that no path shows': [
    'rmdir("dir"); rmdir("file"); truncate("dirlink/..", 0)',
    'write:remove dir ENOTEMPTY',
    'write:remove file ENOTDIR',
    'write . EISDIR',
  ],
  'arguments that name nothing': [
    `static char endless[2 * PATH_MAX]; memset(endless, 'x', PATH_MAX); open(endless, O_RDONLY);
     open("", O_RDONLY); open((char*)8, O_RDONLY); openat(999, "file", O_RDONLY); fchmod(999, 0600);
     open("file", O_RDONLY)`,
    'read file',
  ],
};

/** These leave their directories, so tests of their own say what they expect. */
export const ELSEWHERE: Record<string, Probe> = {
  repeats: [
    `char path[PATH_MAX]; strcat(getcwd(path, PATH_MAX), "/file");
     for (int n = 0; n < 1000; ++n) close(open(n % 2 ? path : "file", O_RDONLY))`,
  ],
  // Other threads read a name while a link takes its place.
  replaced: [
    `char name[16], shared[PATH_MAX]; strcat(getcwd(shared, PATH_MAX), "/new");
     int other = open("file", O_PATH);
     for (int n = 0; n < 200; ++n) {
       sprintf(name, "secret%d", n); close(creat(name, 0600)); int secret = open(name, O_PATH);
       close(creat(shared, 0600)); symlink("/proc/self/fd/60", "brief"); dup2(other, 60);
       pthread_t threads[3];
       for (int k = 0; k < 3; ++k) pthread_create(threads + k, NULL, keep_reading, shared);
       rename("brief", shared);
       for (int k = 0; k < 3; ++k) pthread_join(threads[k], NULL);
       dup2(secret, 60); int fd = open(shared, O_RDONLY); dup2(other, 60); close(fd); close(secret); unlink(shared);
     }`,
  ],
  bytes: ['open("caf\\xe9", O_WRONLY | O_CREAT, 0600)'],
  proc: [
    `char path[64]; sprintf(path, "/proc/%d/statm", getpid()); open(path, O_RDONLY);
     open("/proc/self/cmdline", O_RDONLY); open("/proc/self/absent", O_RDONLY); open("/dev/zero", O_RDONLY)`,
  ],
  anonymous: [
    `int ends[2]; pipe(ends); dup2(ends[0], 70); open("/dev/fd/70", O_RDONLY | O_NONBLOCK); fchmod(70, 0600);
     dup2(memfd_create("probe", 0), 71); open("/proc/self/fd/71", O_RDWR); fchmod(71, 0600)`,
  ],
  ring: ['char parameters[120] = {0}; if (CALL(io_uring_setup, 1, parameters) >= 0) _exit(1)'],
};
