/** What a unit made works as without us. test/boundary/own.test.ts shows that nothing else is opened. */
import { expect } from 'vitest';
import { pathRule } from '../boundary/range.ts';
import { test } from '../support/world.ts';
import { Twins, type Who } from './twins.ts';

const EXPECTED = `\
files: text text 0o100640 inner
file_with_a_rule_to_write: text
files_with_no_name: unnamed ok
moved_in_and_out: ran echo
programs: 90 30
unix_sockets: ('ENOENT', 'ok', 'ECONNREFUSED') ok
abstract_sockets: ECONNREFUSED ok ECONNREFUSED ECONNREFUSED ok ECONNREFUSED b'sent'
loopback: ECONNREFUSED ok ECONNREFUSED b'asked'
terminals: by-tty by-name by-link True ok
`;

test.for<Who>(['root', 'a user in a container'])('its own things work for %s', async (who, { w, skip }) => {
  const twins = new Twins(w, { skip }, who);
  const shared = w.file('shared/theirs').replace(/\/theirs$/, '');
  twins.setUp.push(`find ${shared} -mindepth 1 ! -name theirs -delete`);
  twins.add('situation.py');
  const commands = `export OUT_DIR=\${OUT_DIR:-${twins.held}}\n/usr/bin/python3 -B ${twins.add('own.py')} ${shared}`;
  twins.rules = `[build-scripts.dep.network]\nlisten = ["127.0.0.1:0"]\n${pathRule(shared, { own: 'allow' })}`;
  twins.rules += pathRule(`${shared}/writable`, { write: 'allow' });
  w.env.TMPDIR = w.root;
  twins.setUp.push(`chmod 1777 ${w.root}`);

  expect(await twins.plain(commands)).toBe(EXPECTED);
  expect(await twins.confined(commands)).toEqual({ printed: EXPECTED, report: '' });
});
