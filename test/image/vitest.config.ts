import { defineConfig } from 'vitest/config';

// For scripts/check-image, which builds the image first.
export default defineConfig({
  test: { include: ['test/image/*.test.ts'], testTimeout: 240_000, hookTimeout: 240_000 },
});
