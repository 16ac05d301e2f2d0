/** The flags that change how code is compiled, and cannot bring in other code or name a program. */

const LINTS = '-A -W -D -F --allow --warn --force-warn --deny --forbid --cap-lints';
const TAKES_ANY_VALUE = new Set(
  `${LINTS} --cfg --check-cfg --remap-path-prefix --diagnostic-width --color`.split(' '),
);
const ALONE = new Set('-g -O --document-private-items'.split(' '));

const CODEGEN = new Set(
  `code-model codegen-units collapse-macro-debuginfo control-flow-guard debug-assertions debuginfo dwarf-version
   embed-bitcode force-frame-pointers force-unwind-tables inline-threshold instrument-coverage link-dead-code lto
   no-redzone no-vectorize-loops no-vectorize-slp opt-level overflow-checks panic relocation-model relro-level
   soft-float split-debuginfo strip symbol-mangling-version target-cpu target-feature`.split(/\s+/),
);
const UNSTABLE = new Set('threads share-generics macro-backtrace location-detail next-solver'.split(' '));

const PLAIN_WORD = /^(?!-)[\w.,:=+/~-]+$/;
const PLAIN_CFG = /^\w(?:[\w.,:=+/"()-]| (?!-))*$/;
const LINK_ARGUMENT =
  /^(?:(?:-fuse-ld|--ld-path)=(?:\/usr\/bin\/)?(?:ld\.)?(?:lld|mold|gold|bfd|wild)|-rdynamic|-s|-(?:no-)?pie|-pthread|-static(?:-libgcc|-libstdc\+\+)?|-Wl(?:,(?:--(?:no-)?(?:gc-sections|as-needed|rosegment|export-dynamic)|--(?:build-id|icf|compress-debug-sections)(?:=\w+)?|-z,(?:now|relro|noexecstack|(?:stack|max-page)-size=\w+)|-O\d))+)$/;
/** Cargo finds a bare name in the user's PATH, and a dependency's unit has no other. */
const SYSTEM_LINKER =
  /^(?:\/usr\/bin\/)?(?:[\w.]+-)*(?:cc|gcc|clang|[gc]\+\+|clang\+\+|ld(?:\.\w+)?|lld)(?:-[\d.]+)?$/;

export function isSystemLinker(program: string): boolean {
  return SYSTEM_LINKER.test(program);
}

function isHarmless(option: string, value: string): boolean {
  // rustc reads further arguments from a file named so, and Cargo joins flags by a control character.
  // It also trims some lists and drops their blank words, so a value must not be one that could then be an option.
  // A script may pass the flags to a shell, or split them at spaces. Only a `cfg` needs more than one plain word.
  const isPlain = (option.endsWith('cfg') ? PLAIN_CFG : PLAIN_WORD).test(value);
  const [, name = '', setting = ''] = /^([^=]*)=?(.*)$/s.exec(value) ?? [];
  const key = name.replaceAll('_', '-');
  if (option === '-Z') return isPlain && UNSTABLE.has(key);
  if (option !== '-C' && option !== '--codegen') return isPlain && TAKES_ANY_VALUE.has(option);
  if (key === 'link-arg' || key === 'link-args')
    return setting.split(' ').every((word) => LINK_ARGUMENT.test(word));
  return key === 'linker' ? isSystemLinker(setting) : isPlain && CODEGEN.has(key);
}

/** An option whose value is missing is not harmless: it would take the next list's first word. */
export function areHarmlessFlags(words: readonly string[]): boolean {
  for (let index = 0; index < words.length; index++) {
    const word = words[index] ?? '';
    if (ALONE.has(word)) continue;
    const [, option = word, joined] = /^(--[^=]+)=(.*)$/s.exec(word) ?? /^(-[A-Z])(.+)$/s.exec(word) ?? [];
    const value = joined ?? words[++index];
    if (value === undefined || !isHarmless(option, value)) return false;
  }
  return true;
}
