/** Finds where the path of a need stops being the same from build to build. A rule must stand there or above. */
import { parentOf } from '../../system/paths.ts';
import { isMadeUp, isStaging, isVersioned, lastName, looksRandom } from './names.ts';
import { Mark, type Needs, has } from '../collect/needs.ts';
import type { Grant } from '../assess/risk.ts';
import type { FileView, WideningNeed } from './file-view.ts';

/** Why a rule is for a whole directory. */
export type Breadth =
  'new' | 'names-vary' | 'versioned' | 'repository' | 'link' | 'much-used' | 'unspellable' | 'chosen';

export interface Anchor {
  root: string;
  breadth: Breadth;
}

/** Whether a name that the unit wrote will be another next time, as far as the name shows. */
export function isOneOff(path: string, needs: Needs): boolean {
  const written = needs.writes.get(path);
  if (!has(written, Mark.Real)) return false;
  const name = lastName(path);
  return (
    isMadeUp(name, needs.pids) ||
    needs.served.has(name.replace(/\..*/s, '').replaceAll('-', '_')) ||
    isVersioned(name, 'file') ||
    (has(written, Mark.Transient) && looksRandom(name))
  );
}

export class Anchors {
  private readonly ofDirectories = new Map<string, Anchor | undefined>();
  private readonly widenable = new Map<string, boolean>();

  constructor(
    private readonly needs: Needs,
    private readonly fileView: FileView,
    private readonly grant: Grant,
    /** Directories that no rule may be widened to, beside those that the file view forbids. */
    private readonly blocked: ReadonlySet<string>,
    /** The closed tree that the needs lie in, if any. */
    private readonly ceiling: string | undefined,
  ) {}

  /** The topmost reason on the way down to a path. */
  of(path: string, kind: 'directory' | 'file'): Anchor | undefined {
    const parent = parentOf(path);
    if (parent === undefined || path === this.ceiling) return this.at(path);
    // What lies above a variable's directory is not part of the rule.
    if (kind === 'directory' && this.fileView.headOf(path).directory === path) return undefined;
    return this.ofDirectory(parent) ?? this.above(path, parent, kind) ?? this.at(path);
  }

  mayWiden(directory: string, why: WideningNeed): boolean {
    const key = `${why} ${directory}`;
    let may = this.widenable.get(key);
    if (may === undefined) {
      may =
        !this.blocked.has(directory) &&
        this.fileView.mayWiden(directory, this.grant, why) &&
        !(this.grant === 'read' && this.fileView.holdsSecrets(directory));
      this.widenable.set(key, may);
    }
    return may;
  }

  private ofDirectory(directory: string): Anchor | undefined {
    if (this.ofDirectories.has(directory)) return this.ofDirectories.get(directory);
    const anchor = this.of(directory, 'directory');
    this.ofDirectories.set(directory, anchor);
    return anchor;
  }

  /** A reason to leave this path's last name out of the rule. */
  private above(path: string, parent: string, kind: 'directory' | 'file'): Anchor | undefined {
    const name = lastName(path);
    if (parent === '/proc')
      return /^(?!1$)\d+$/.test(name) ? { root: parent, breadth: 'names-vary' } : undefined;
    const written = this.needs.writes.get(path);
    const isDirectory = kind === 'directory' || has(written, Mark.Mkdir);
    const version = this.needs.policy.unit.version;
    if (isVersioned(name, isDirectory ? 'directory' : 'file', version) && this.mayWiden(parent, 'versioned'))
      return { root: parent, breadth: 'versioned' };
    if (!has(written, Mark.Real)) return undefined;
    if (has(written, Mark.Symlink) && this.mayWiden(parent, 'versioned'))
      return { root: parent, breadth: 'link' };
    // A lock file is made and removed too, but it would be no lock if its name varied.
    const isTemporary = (has(written, Mark.Transient) && !name.endsWith('.lock')) || isStaging(name);
    const why = isOneOff(path, this.needs) ? 'made-up' : isTemporary ? 'tidy' : undefined;
    return why && this.mayWiden(parent, why) ? { root: parent, breadth: 'names-vary' } : undefined;
  }

  /** A reason to take all of this directory. */
  private at(path: string): Anchor | undefined {
    if (this.grant !== 'write' && path.endsWith('/.git')) return { root: path, breadth: 'repository' };
    const written = this.needs.writes.get(path);
    const isNew = has(written, Mark.Real) && has(written, Mark.Mkdir);
    return isNew && this.fileView.mayWiden(path, this.grant, 'tidy')
      ? { root: path, breadth: 'new' }
      : undefined;
  }
}
