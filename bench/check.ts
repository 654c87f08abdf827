// `signet check` on one long List of Deployments, as `kubectl get` writes it.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { stringify } from "yaml";
import { ISSUER, runBin, SIGNET } from "./commands.js";
import type { Figure } from "./figure.js";

const LENGTH = 21e6;
const GOAL_MIB = 300;
const WRITERS = {
  JSON: (list: object) => JSON.stringify(list, null, 4),
  "compact JSON": (list: object) => JSON.stringify(list),
  YAML: (list: object) => stringify(list, { indentSeq: false, aliasDuplicateObjects: false }),
};

function listOf(length: number): object {
  const items = Array.from({ length }, (_, at) => {
    const labels = { app: `app-${at}`, "signet.dev/license": "acme" };
    const env = Array.from({ length: 20 }, (_, each) => ({ name: `SETTING_${each}`, value: `value-${at}-${each}` }));
    const containers = [{ name: "app", image: "registry.example.com/acme/app:1.0.0", env }];
    const spec = {
      replicas: 2,
      selector: { matchLabels: labels },
      template: { metadata: { labels }, spec: { containers } },
    };
    return {
      apiVersion: "apps/v1",
      kind: "Deployment",
      metadata: { name: `app-${at}`, namespace: "shop", labels },
      spec,
    };
  });
  return { apiVersion: "v1", items, kind: "List" };
}

export async function measure(): Promise<Figure[]> {
  const dir = mkdtempSync(join(tmpdir(), "signet-bench-"));
  try {
    for (const line of ["init acme", "issue --customer Bench --days 365 --id bench"]) runBin(dir, ISSUER, line);
    return Object.entries(WRITERS).map(([format, write]) => {
      writeFileSync(join(dir, "list"), write(listOf(Math.ceil((100 * LENGTH) / write(listOf(100)).length))));
      const { peakMib: value, seconds } = runBin(
        dir,
        SIGNET,
        "check -f list --product product.yaml --license licenses/bench",
      );
      const what = `signet check, peak memory on a 21 MB List in ${format} (${seconds.toFixed(0)} s)`;
      return { what, value, unit: "MiB", goal: `under ${GOAL_MIB} MiB`, met: value < GOAL_MIB };
    });
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}
