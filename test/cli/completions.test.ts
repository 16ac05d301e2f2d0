import { spawnSync } from 'node:child_process';
import { describe, expect } from 'vitest';
import { needs, succeeded, test } from '../support/world.ts';

/** For each shell, a program that loads the script in $1 and prints what it offers for the line in $2. */
const DRIVERS = {
  bash: `source "$1"; read -ra COMP_WORDS <<<"$2"; [[ $2 != *' ' ]] || COMP_WORDS+=('')
    COMP_CWORD=$((\${#COMP_WORDS[@]} - 1)); $(complete -p cargo-sandbox | grep -o '_\\w*' | head -1)
    printf '%s\\n' "\${COMPREPLY[@]}"`,
  // zsh completes only on a terminal, so its two built-ins are stood in for.
  zsh: `words=("\${(@s: :)2}"); CURRENT=$#words; fpath=($1:h); autoload -U $1:t
    compadd() { print -l -- \${(M)\${(P)2}:#$words[-1]*} }; _files() { }; $1:t`,
  fish: 'source $argv[1]; complete -C $argv[2] | cut -f1',
};

describe.for(Object.keys(DRIVERS))('%s', (shell) => {
  test('completes commands, options and their values', async ({ w, skip }) => {
    needs({ skip }, !spawnSync(shell, ['--version']).error, shell);
    const script = w.file('_cargo-sandbox', succeeded(await w.tool('completions', shell)).stdout);
    // fish offers nothing for a command that it cannot find.
    w.file('bin/cargo-sandbox', '', 0o755);
    w.env.PATH = `${w.home}/bin:${w.env.PATH}`;
    const offered = async (line) => {
      const args = [...(shell === 'fish' ? [] : [shell]), script, `cargo-sandbox ${line}`];
      const { stdout, stderr } = succeeded(await w.run([shell, '-c', DRIVERS[shell], ...args]));
      expect(stderr).toBe('');
      return (stdout.match(/\S+/g) ?? []).sort();
    };
    expect(await offered('enf')).toEqual(['enforce']);
    expect(await offered('--policy ci.toml sugg')).toEqual(['suggest']);
    expect(await offered('learn --acc')).toEqual(['--accept-risky']);
    expect(await offered('show --acc')).toEqual([]);
    expect(await offered('learn --yes clip')).toEqual(['clippy']);
    expect(await offered('record --backend ')).toEqual(['auto', 'ebpf', 'ptrace']);
    expect(await offered('completions ')).toEqual(['bash', 'fish', 'zsh']);
    expect(await offered('learn build --acc')).toEqual([]);
    expect(await offered('learn build --rele')).toEqual(['--release']);
    w.file('code/Cargo.lock', 'name = "sensor-sys"\nname = "sen$(touch ran)"\n');
    for (const line of ['explain sen', 'revoke --yes sen', 'check -p sen'])
      expect(await offered(line), line).toEqual(['sensor-sys']);
  });
});
