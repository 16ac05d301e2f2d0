/** Unpacks Debian's packages for any architecture, from this machine's sources. It installs nothing, and needs no root. */
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { WORK, shell } from './work.ts';

/** apt with lists of its own, in which no package is installed. */
function aptOptions(architecture: string): string[] {
  const state = join(WORK, `apt-${architecture}`);
  const options = Object.entries({
    'APT::Architecture': architecture,
    'APT::Architectures': architecture,
    'Acquire::Languages': 'none',
    'Debug::NoLocking': 'true',
    // Its own user could not write here.
    'APT::Sandbox::User': userInfo().username,
    'Dir::State': state,
    'Dir::State::status': join(state, 'status'),
    'Dir::Cache': state,
  }).map(([name, value]) => `-o${name}=${value}`);
  if (!existsSync(join(state, 'status'))) {
    mkdirSync(join(state, 'lists/partial'), { recursive: true });
    writeFileSync(join(state, 'status'), '');
  }
  shell('apt-get -qq "$@" update', state, ...options);
  return options;
}

/** No package's scripts are run, so what they would set up is the caller's to make. */
function unpackAll(directory: string): void {
  shell(
    `for name in bin sbin lib lib64; do mkdir -p tree/usr/$name; ln -s usr/$name tree/$name; done
    for package in *.deb; do
      dpkg-deb --fsys-tarfile "$package" | tar -x -C tree --keep-directory-symlink --exclude='./usr/share/'{doc,man,locale}
    done
    rm -- *.deb`,
    directory,
  );
}

/** Leaves the packages and all that they depend on in `directory`/tree. */
export function unpackSystem(directory: string, architecture: string, packages: readonly string[]): void {
  shell(
    'mkdir partial; apt-get -qq -oDir::Cache::archives="$PWD" --download-only --no-install-recommends install "$@"',
    directory,
    ...aptOptions(architecture),
    ...packages,
  );
  unpackAll(directory);
}

/** Leaves the kernel that `metapackage` stands for in `directory`/tree, with BusyBox. */
export function unpackKernel(directory: string, architecture: string, metapackage: string): void {
  const options = aptOptions(architecture);
  const depends = shell('apt-cache depends "$@"', directory, ...options, metapackage);
  const image = /Depends: (linux-image-\S+)/.exec(depends)?.[1];
  if (image === undefined) throw new Error(`${metapackage} names no kernel; this needs Debian 12's sources`);
  shell('apt-get -qq download "$@"', directory, ...options, image, 'busybox-static');
  unpackAll(directory);
}
