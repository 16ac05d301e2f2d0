import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: 'test/support/scratch.ts',
    // Tests wait for real builds, so the limit is only there to end a hang.
    testTimeout: 240_000,
    hookTimeout: 240_000,
    maxWorkers: 2,
    // No test leaves its process changed, and a new one for each file is slow.
    isolate: false,
    restoreMocks: true,
  },
});
