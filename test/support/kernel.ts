/** `make test-kernels` runs some tests on kernels that lack the newest calls. */
import { release } from 'node:os';

export const isKernelBefore = (version) => release().localeCompare(version, 'en', { numeric: true }) < 0;
