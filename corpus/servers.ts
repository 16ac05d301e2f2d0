/** The servers that projects talk to while they build. Each listens on this machine alone, and ends with its site. */
import { execFileSync } from 'node:child_process';
import { chmodSync, chownSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { type Server, createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { postgresPrograms } from './prerequisites.ts';
import type { Site } from './site.ts';

const NOBODY = 65534;

const listen = (server: Server) =>
  new Promise<number>((ready) =>
    server.listen(0, '127.0.0.1', () => ready((server.address() as AddressInfo).port)),
  );

/** Starts PostgreSQL on loopback and on a Unix socket in `sockets`. */
export async function startPostgres(site: Site): Promise<{ port: number; sockets: string; login: string }> {
  const programs = postgresPrograms();
  if (programs === undefined) throw new Error('PostgreSQL is not installed');
  const sockets = join(site.root, 'postgres');
  const data = join(sockets, 'data');
  // Open to all, as /run/postgresql is: a confined root has no capability to enter another user's directory.
  mkdirSync(sockets);
  chmodSync(sockets, 0o755);
  // It refuses to run as root.
  const user = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : {};
  if (user.uid) chownSync(sockets, user.uid, user.gid);
  const run = (name: string, ...args: string[]) =>
    execFileSync(join(programs, name), ['-D', data, ...args], {
      ...user,
      cwd: sockets,
      env: site.env,
    });

  const placeholder = createServer();
  const port = await listen(placeholder);
  await new Promise((closed) => placeholder.close(closed));
  // Any user of the machine can reach the port, and a superuser can run programs.
  const password = crypto.randomUUID();
  const passwordFile = join(sockets, 'password');
  writeFileSync(passwordFile, password, { mode: 0o600 });
  if (user.uid) chownSync(passwordFile, user.uid, user.gid);
  run('initdb', '--no-sync', '--auth=md5', '--username=corpus', '--pwfile=password');
  const settings = `-h 127.0.0.1 -p ${port} -k '${sockets}' -c fsync=off`;
  run('pg_ctl', 'start', '--wait', '--log=server.log', '-o', settings);
  site.cleanups.push(() => run('pg_ctl', 'stop', '--wait', '--mode=immediate'));
  return { port, sockets, login: `corpus:${password}` };
}

/** Stands in for the release pages of v8 and Swagger UI. `cargo check` never looks inside the library. */
export async function startMirror(site: Site): Promise<number> {
  const directory = join(site.root, 'mirror');
  mkdirSync(join(directory, 'swagger-ui/dist'), { recursive: true });
  writeFileSync(join(directory, 'swagger-ui/dist/swagger-initializer.js'), '');
  execFileSync('python3', ['-m', 'zipfile', '-c', 'ui.zip', 'swagger-ui'], { cwd: directory, env: site.env });
  const server = createServer(({ url }, response) =>
    response.end(url?.endsWith('.zip') ? readFileSync(join(directory, 'ui.zip')) : '!<arch>\n'),
  );
  site.cleanups.push(() => server.close());
  return listen(server);
}
