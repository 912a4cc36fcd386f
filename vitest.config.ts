import { defineConfig } from 'vitest/config';

// Set by test/lab/kvm-machine, in which everything takes several times as long.
const kvm = Boolean(process.env.LAB_KVM);
// Set by scripts/test --slow.
const slow = Boolean(process.env.LAB_SLOW);
const labTimeout = kvm ? 900_000 : 240_000;

export default defineConfig({
  test: {
    maxWorkers: kvm ? 1 : 2,
    globalSetup: 'test/support/build.ts',
    projects: [
      { test: { name: 'quick', include: ['test/quick/**/*.test.ts'], testTimeout: 60_000 } },
      {
        test: {
          name: 'lab',
          include: ['test/real/**/*.test.ts', ...(kvm ? ['test/kvm/*.test.ts'] : [])],
          testTimeout: labTimeout,
          hookTimeout: labTimeout,
        },
      },
      {
        test: {
          name: 'slow',
          include: slow ? ['test/slow/**/*.test.ts'] : [],
          testTimeout: 1_800_000,
          hookTimeout: 1_800_000,
        },
      },
    ],
  },
});
