/** Builds probes into one C program, and gives each a directory of its own to work in. */
import { copyFileSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { type World, lit, succeeded } from '../../support/world.ts';

/**
 * C statements, then every access that they make inside their directory. That is their working directory, and
 * holds `file`, `dir/inner`, `link` (to `file`), `dirlink` (to `dir`), `dangling` (to `absent`), and the static
 * `program`, which reads its last argument. `dir` is a descriptor, opened with O_PATH.
 */
export type Probe = [code: string, ...expected: string[]];

const PRELUDE = String.raw`
#define _GNU_SOURCE
#include <fcntl.h>
#include <limits.h>
#include <linux/openat2.h>
#include <pthread.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#ifndef SYS_fchmodat2
#define SYS_fchmodat2 452
#endif
#define CALL(name, ...) syscall(SYS_##name, __VA_ARGS__)
#define RUN(path) execv(path, args)
#define UNIX(path) &(struct sockaddr_un){AF_UNIX, path}, sizeof(struct sockaddr_un)
static char* args[] = {"program", "file", NULL};
static int dir;

static void* read_file(void* unused) { return open("file", O_RDONLY), unused; }
static void* keep_reading(void* path) {
  for (int n = 0; n < 20; ++n) close(open(path, O_RDONLY));
  return NULL;
}
static void* run_program(void* unused) { return RUN("program"), unused; }
static void on_thread(void* (*work)(void*)) {
  pthread_t thread;
  pthread_create(&thread, NULL, work, NULL);
  pthread_join(thread, NULL);
}
static int datagram(void) { return socket(AF_UNIX, SOCK_DGRAM, 0); }
static void serve(void) { bind(datagram(), (void*)UNIX("socket")); }
static void script(const char* path, const char* text) {
  int fd = open(path, O_WRONLY | O_CREAT, 0755);
  dprintf(fd, "%s\n", text);
  close(fd);
}
static void run_and_wait(const char* path) {
  if (fork() == 0) RUN(path), _exit(0);
  wait(NULL);
}
`;

export async function compile(w: World, name: string, source: string, ...flags: string[]) {
  const program = join(w.root, name);
  succeeded(await w.run(['cc', '-w', '-pthread', ...flags, w.file(`${program}.c`, source), '-o', program]));
  return program;
}

/** Gives `app` a dependency whose build script runs this program, and fails if it does. */
export function runFromBuildScript(w: World, program: string) {
  const build = `fn main() { assert!(std::process::Command::new(${lit(program)}).status().unwrap().success()) }`;
  w.depend('dep', w.crate('deps/dep', 'dep', { 'build.rs': build, 'src/lib.rs': '' }));
}

function furnish(w: World, directory: string, reader: string) {
  mkdirSync(directory, { recursive: true });
  for (const name of ['file', 'dir/inner']) w.file(join(directory, name));
  for (const [name, text] of Object.entries({ link: 'file', dirlink: 'dir', dangling: 'absent' }))
    symlinkSync(text, join(directory, name));
  copyFileSync(reader, join(directory, 'program'));
}

/** Makes a build run each probe in a process of its own. Gives their directories, by name. */
export async function install(w: World, probes: Record<string, Probe>): Promise<Record<string, string>> {
  const reading =
    '#include <fcntl.h>\nint main(int count, char** words) { open(words[count - 1], O_RDONLY); }';
  const reader = await compile(w, 'reader', reading, '-static', '-s');
  const directories = {};
  const blocks = Object.entries(probes).map(([name, [code]], index) => {
    furnish(w, (directories[name] = join(w.root, 'probes', `${index}p`)), reader);
    return `if (fork() == 0) {
      chdir(${lit(directories[name])});
      dir = open("dir", O_PATH);
      ${code};
      _exit(0);
    }
    if (wait(&status) < 0 || status != 0) return fprintf(stderr, "%s failed\\n", ${lit(name)});`;
  });
  runFromBuildScript(
    w,
    await compile(w, 'prober', `${PRELUDE}int main() { int status; ${blocks.join('\n')} }`),
  );
  return directories;
}
