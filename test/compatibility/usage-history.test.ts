// Version 1 of the usage record and the watch log. The sample is never made again.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { readUsage } from "../../src/customer/read-usage.js";
import { useCluster } from "../support/cluster.js";

const cluster = useCluster();
const objects: { kind: string }[] = JSON.parse(
  readFileSync(join(import.meta.dirname, "usage-v1/objects.json"), "utf8"),
);

it.each(["Lease", "ConfigMap"])("reports on a version 1 record, with the watch log in a %s", async (kind) => {
  const namespaces = ["shop", "signet-system"].map((name) => ({
    apiVersion: "v1",
    kind: "Namespace",
    metadata: { name },
  }));
  await cluster.kubectl(["delete", "leases,configmaps", "--all", "-n", "signet-system"]);
  await cluster.apply(...namespaces, ...objects.filter((each) => [kind, "Secret"].includes(each.kind)));
  const { licenses, problems } = await readUsage(cluster.client, { now: Date.parse("2026-02-01T00:00:00Z") });
  expect(problems).toBeUndefined();
  expect(licenses).toMatchObject([
    {
      name: "acme",
      recorded: { from: "2026-01-05T08:00:00Z", to: "2026-01-07T12:00:00Z" },
      unobserved: [
        { from: "2026-01-06T00:00:00Z", to: "2026-01-07T00:00:00Z" },
        { from: "2026-01-07T01:00:00Z", to: "2026-01-07T02:00:00Z" },
      ],
      limits: [
        {
          name: "workers",
          days: [
            { date: "2026-01-05", peak: 9, peakAt: "2026-01-05T10:00:00Z", limit: 3, secondsOver: 840 },
            { date: "2026-01-07", peak: 2, secondsOver: 0 },
          ],
        },
      ],
      uncounted: [{ name: "nodes" }],
      changes: [{ state: "Valid" }, { at: "2026-01-05T10:14:00Z", state: "GracePeriod", licenseId: "lic-1" }],
    },
  ]);
});
