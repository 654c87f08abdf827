import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["e2e/*.test.ts"],
    // The files share one cluster, and one of them changes the CRDs.
    fileParallelism: false,
    reporters: ["verbose"],
    testTimeout: 600_000,
    hookTimeout: 600_000,
    // The kubelet may take 90 s to refresh a volume.
    expect: { requireAssertions: true, poll: { timeout: 180_000, interval: 500 } },
  },
});
