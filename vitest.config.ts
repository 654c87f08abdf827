import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    // Deadlines only end a hang. No test asserts speed: that is for bench/.
    testTimeout: 120_000,
    hookTimeout: 180_000,
    expect: { requireAssertions: true, poll: { timeout: 45_000, interval: 100 } },
    maxWorkers: 2,
  },
});
