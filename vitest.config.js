import { defineConfig } from 'vitest/config';

export default defineConfig({
  // Tests wait for real builds, so the limit is only there to end a hang.
  test: { include: ['test/**/*.test.ts'], testTimeout: 240_000, hookTimeout: 240_000, maxWorkers: 2 },
});
