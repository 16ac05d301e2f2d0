/** What glibc's loader looks for by itself. */

/** It searches these below each entry of `LD_LIBRARY_PATH`. */
const SUBDIRECTORIES =
  /^(?:glibc-hwcaps|tls|x86_64|haswell|xeon_phi|avx512_1|sse2|i[3-6]86|aarch64|atomics)$/;

/** Whether a name in a directory of `LD_LIBRARY_PATH` is a versioned library's, or leads the loader further. */
export function isSearchedByLoader(name: string): boolean {
  return /\.so\.\d/.test(name) || SUBDIRECTORIES.test(name);
}
