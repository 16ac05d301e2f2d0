/** Another program shares a directory, the sockets' names and the terminals. The plain run is the control. */
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { Twins, type Who } from '../fidelity/twins.ts';
import { test } from '../support/world.ts';
import { pathRule } from './range.ts';

const ATTEMPTS = 28;

test.for<Who>(['root', 'a user in a container'])(
  'own-is-made: nothing that another program made is opened, for %s',
  async (who, { w, skip }) => {
    const twins = new Twins(w, { skip }, who);
    const shared = join(w.home, 'shared');
    mkdirSync(shared);
    twins.add('situation.py');
    const probe = `/usr/bin/python3 -B ${twins.add('others.py')} ${shared} ${twins.held}`;
    // It is the same user, so that no file's mode is what refuses.
    const asUser = who === 'root' ? '' : 'setpriv --reuid=65534 --regid=65534 --clear-groups';
    twins.setUp.push(
      'mount -t devpts -o ptmxmode=666 devpts /dev/pts',
      `find ${shared} -mindepth 1 -delete`,
      `mkfifo -m 666 ${twins.held}/asked ${twins.held}/answered`,
      `${asUser} ${probe} serve &`,
    );
    twins.rules =
      '[build-scripts.dep.network]\nlisten = ["127.0.0.1:7000", "127.0.0.1:7002"]\n' +
      pathRule(shared, { own: 'allow' }) +
      pathRule(`${shared}/outbox`, { write: 'allow' }) +
      pathRule(`${shared}/contested`, { write: 'allow' }) +
      pathRule(`${shared}/ruled/data`, { read: 'allow' }, 'build-scripts.other.paths');

    const plain = await twins.plain(probe);
    expect(plain.match(/: ok$/gm), plain).toHaveLength(ATTEMPTS);
    const { printed, report } = await twins.confined(probe);
    expect(printed).toBe(
      plain.replace(/^(link it|take it along.*): ok/gm, '$1: EXDEV').replaceAll(': ok', ': EACCES'),
    );
    expect(report).toContain('shared/file');
  },
);
