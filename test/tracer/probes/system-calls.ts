/** A probe for each row of the table of system calls, under its name. */
import { isKernelBefore } from '../../support/kernel.ts';
import type { Probe } from './program.ts';

const moved = (from, to) => [`write:rename-from ${from}`, `read ${from}`, `write:rename-to ${to}`];
const linked = (from, to) => [`write:link ${from}`, `read ${from}`, `write:create ${to}`];
const sent = ['bind unix:socket', 'connect unix:socket'];
const opened = 'int fd = open("file", O_RDONLY)';
const attribute = '"user.probe", "x", 1, 0';

const EVERYWHERE: Record<string, Probe> = {
  openat: ['CALL(openat, dir, "inner", O_RDWR)', 'read dir/inner', 'write dir/inner'],
  openat2: [
    'CALL(openat2, dir, "new", (&(struct open_how){O_WRONLY | O_CREAT, 0600}), sizeof(struct open_how))',
    'write:create dir/new',
  ],
  execve: ['CALL(execve, "program", args, NULL)', 'exec program', 'read file'],
  execveat: ['CALL(execveat, dir, "../program", args, NULL, 0)', 'exec program', 'read file'],
  mkdirat: ['CALL(mkdirat, dir, "new", 0700)', 'write:mkdir dir/new'],
  mknodat: ['CALL(mknodat, dir, "new", S_IFIFO | 0600, 0)', 'write:create dir/new'],
  unlinkat: ['CALL(unlinkat, dir, "inner", 0)', 'write:remove dir/inner'],
  renameat: ['CALL(renameat, AT_FDCWD, "file", dir, "new")', ...moved('file', 'dir/new')],
  renameat2: [
    'CALL(renameat2, dir, "inner", AT_FDCWD, "file", RENAME_EXCHANGE)',
    ...moved('dir/inner', 'file'),
    ...moved('file', 'dir/inner'),
  ],
  linkat: ['CALL(linkat, AT_FDCWD, "link", dir, "new", AT_SYMLINK_FOLLOW)', ...linked('file', 'dir/new')],
  symlinkat: ['CALL(symlinkat, "anywhere", dir, "new")', 'write:symlink dir/new'],
  truncate: ['CALL(truncate, "link", 0)', 'write file'],
  fchmod: [`${opened}; CALL(fchmod, fd, 0600)`, 'read file', 'write:metadata file'],
  fchmodat: ['CALL(fchmodat, dir, "inner", 0600)', 'write:metadata dir/inner'],
  // The second call stands in on kernels before 6.6.
  fchmodat2: [
    'CALL(fchmodat2, dir, "inner", 0600, 0) && chmod("dir/inner", 0600)',
    'write:metadata dir/inner',
    ...(isKernelBefore('6.6') ? ['write:metadata dir/inner ENOSYS'] : []),
  ],
  fchown: [`${opened}; CALL(fchown, fd, -1, -1)`, 'read file', 'write:metadata file'],
  fchownat: ['CALL(fchownat, dir, "../link", -1, -1, AT_SYMLINK_NOFOLLOW)', 'write:metadata link'],
  utimensat: [
    `${opened}; CALL(utimensat, fd, NULL, NULL, 0); CALL(utimensat, dir, "inner", NULL, 0)`,
    'read file',
    'write:metadata file',
    'write:metadata dir/inner',
  ],
  setxattr: [`CALL(setxattr, "link", ${attribute})`, 'write:metadata file'],
  lsetxattr: [`CALL(lsetxattr, "dirlink/inner", ${attribute})`, 'write:metadata dir/inner'],
  fsetxattr: [`${opened}; CALL(fsetxattr, fd, ${attribute})`, 'read file', 'write:metadata file'],
  removexattr: ['CALL(removexattr, "dangling", "user.probe")', 'write:metadata absent ENOENT'],
  lremovexattr: ['CALL(lremovexattr, "dirlink/absent", "user.probe")', 'write:metadata dir/absent ENOENT'],
  fremovexattr: [
    `CALL(setxattr, "file", ${attribute}); ${opened}; rename("file", "new"); CALL(fremovexattr, fd, "user.probe")`,
    'write:metadata file',
    ...moved('file', 'new'),
    'write:metadata new',
  ],
  connect: ['serve(); CALL(connect, datagram(), UNIX("socket"))', ...sent],
  bind: ['CALL(bind, datagram(), UNIX("dirlink/socket"))', 'bind unix:dir/socket'],
  sendto: ['serve(); CALL(sendto, datagram(), "x", 1, 0, UNIX("socket"))', ...sent],
  sendmsg: ['serve(); CALL(sendmsg, datagram(), (&(struct msghdr){UNIX("socket")}), 0)', ...sent],
  sendmmsg: [
    `serve(); bind(datagram(), (void*)UNIX("second"));
     CALL(sendmmsg, datagram(), ((struct mmsghdr[]){{{UNIX("socket")}}, {{UNIX("second")}}}), 2, 0)`,
    ...sent,
    'bind unix:second',
    'connect unix:second',
  ],
};

const X86_64_ONLY: Record<string, Probe> = {
  open: ['CALL(open, "file", O_RDONLY)', 'read file'],
  creat: ['CALL(creat, "new", 0600); CALL(creat, "file", 0600)', 'write:create new', 'write file'],
  mkdir: ['CALL(mkdir, "new/", 0700)', 'write:mkdir new'],
  mknod: ['CALL(mknod, "new", S_IFIFO | 0600, 0)', 'write:create new'],
  unlink: ['CALL(unlink, "link")', 'write:remove link'],
  rmdir: ['mkdir("new", 0700); CALL(rmdir, "new")', 'write:mkdir new', 'write:remove new'],
  rename: ['CALL(rename, "link", "new")', ...moved('link', 'new'), 'write:symlink new'],
  link: ['CALL(link, "file", "new")', ...linked('file', 'new')],
  symlink: ['CALL(symlink, "file", "new")', 'write:symlink new'],
  chmod: ['CALL(chmod, "link", 0600)', 'write:metadata file'],
  chown: ['CALL(chown, "link", -1, -1)', 'write:metadata file'],
  lchown: ['CALL(lchown, "link", -1, -1)', 'write:metadata link'],
  utime: ['CALL(utime, "file", NULL)', 'write:metadata file'],
  utimes: ['CALL(utimes, "file", NULL)', 'write:metadata file'],
  futimesat: ['CALL(futimesat, dir, "inner", NULL)', 'write:metadata dir/inner'],
};

export const SYSTEM_CALLS = { ...EVERYWHERE, ...(process.arch === 'x64' && X86_64_ONLY) };
