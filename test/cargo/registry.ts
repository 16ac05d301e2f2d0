/** Places on this machine that Cargo can fetch packages from: a sparse registry, and a git repository. */
import { execFileSync, spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import type { World } from '../support/world.ts';

type Files = Record<string, string>;

function writeTree(w: World, directory: string, files: Files) {
  for (const [path, text] of Object.entries(files)) w.file(join(directory, path), text);
}

export class Registry {
  /** As Cargo's configuration spells it. */
  index = '';
  /** As a table's `source` spells it. */
  source = '';
  /** The tokens that it has been sent. */
  readonly tokens = new Set<string>();
  private readonly documents = new Map<string, string | Buffer | (() => string | undefined)>();

  private constructor(private readonly w: World) {}

  /** With a token, every request must carry it. */
  static async serve(w: World, token?: string) {
    const registry = new Registry(w);
    const server = createServer(({ url, headers }, response) => {
      const found = registry.documents.get(url);
      const document = typeof found === 'function' ? found() : found;
      if (headers.authorization !== undefined) registry.tokens.add(headers.authorization);
      const isRefused = token !== undefined && headers.authorization !== token;
      response.writeHead(isRefused ? 401 : document ? 200 : 404).end(isRefused ? '' : document);
    });
    await new Promise((ready) => server.listen(0, '127.0.0.1', () => ready(0)));
    w.cleanups.push(() => server.close());
    const origin = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
    const config = { dl: `${origin}/crates`, api: origin, 'auth-required': token !== undefined };
    registry.documents.set('/index/config.json', JSON.stringify(config));
    return Object.assign(registry, { index: `sparse+${origin}/index/`, source: `${origin}/index` });
  }

  /** Version 0.1.0 of a package with a name of three letters. */
  publish(name: string, files: Files, dependencies: string[] = []) {
    const staging = join(this.w.root, 'published');
    writeTree(this.w, join(staging, `${name}-0.1.0`), files);
    const archive = execFileSync('tar', ['-cz', '-C', staging, `${name}-0.1.0`]);
    const entry = {
      name,
      vers: '0.1.0',
      cksum: createHash('sha256').update(archive).digest('hex'),
      features: {},
      deps: dependencies.map((name) => ({ name, req: '0.1', features: [], optional: false, kind: 'normal' })),
    };
    this.documents.set(`/index/3/${name[0]}/${name}`, JSON.stringify(entry));
    this.documents.set(`/crates/${name}/0.1.0/download`, archive);
  }

  /** An entry with no archive, for a name of any form, at this path of the index. */
  list(name: string, path: string) {
    this.documents.set(
      `/index/${path}`,
      JSON.stringify({ name, vers: '0.1.0', cksum: '', features: {}, deps: [] }),
    );
  }

  /** Answers each request for this URL, of any method, with what `make` gives as JSON. `undefined` is not found. */
  answer(url: string, make: () => unknown) {
    this.documents.set(url, () => JSON.stringify(make()));
  }

  /** Cargo's configuration for using this registry in place of crates.io. */
  get asMirror() {
    return `[source.crates-io]\nreplace-with = "mirror"\n[source.mirror]\nregistry = "${this.index}"\n`;
  }
}

/** Commits the files to a new repository, and gives its URL. */
export function repository(w: World, files: Files, name = 'upstream') {
  const directory = join(w.root, name);
  writeTree(w, directory, files);
  const git = (...args) => execFileSync('git', ['-C', directory, ...args], { env: w.env, stdio: 'pipe' });
  git('init');
  git('add', '.');
  git('-c', 'user.name=test', '-c', 'user.email=test@example.org', 'commit', '-m', 'Start');
  return `file://${directory}`;
}

/** Serves each `repository` by HTTP, under its name. Gives the host and the port. */
export async function serveRepositories(w: World) {
  const server = createServer((request, response) => {
    const isOffer = request.method === 'GET';
    const directory = join(w.root, request.url.split('/')[1]);
    const options = ['--stateless-rpc', ...(isOffer ? ['--advertise-refs'] : [])];
    const git = spawn('git', ['upload-pack', ...options, directory], { env: w.env });
    response.setHeader(
      'Content-Type',
      `application/x-git-upload-pack-${isOffer ? 'advertisement' : 'result'}`,
    );
    if (isOffer) response.write('001e# service=git-upload-pack\n0000');
    else request.pipe(git.stdin);
    git.stdout.pipe(response);
  });
  await new Promise((ready) => server.listen(0, '127.0.0.1', () => ready(0)));
  w.cleanups.push(() => server.close());
  return `127.0.0.1:${(server.address() as AddressInfo).port}`;
}
