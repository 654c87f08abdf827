import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { folder, startService } from "../support/cli.js";
import { useCluster } from "../support/cluster.js";
import { Installation } from "../support/operator.js";
import { lacks } from "../support/sidecar.js";

const cluster = useCluster();

it.skipIf(lacks("strace", "true"))("asks the kernel for no connection but to the API server", async () => {
  const trace = join(folder(), "trace");
  const under = ["strace", "-D", "-f", "-o", trace, "-e", "trace=connect,sendto,sendmsg,sendmmsg"];
  const operator = await startService(["operator", "--kubeconfig", cluster.kubeconfig, "--health-port", "0"], {
    under,
  });
  const site = new Installation(cluster, await cluster.namespace());
  // Addresses that a careless verifier would fetch.
  const product = { preset: "aigrc", renewalUrl: "http://127.0.0.1:9/renew" };
  await site.install(site.vendor.jwt({}, { jku: "http://127.0.0.1:9/keys" }), { product });
  await site.until({ mode: "Licensed" });
  await site.setSecret(site.vendor.jwt({}, { kid: "unknown", jku: "http://127.0.0.1:9/keys" }));
  await site.until({ candidate: { reason: "UnknownKey" } });
  expect(await operator.stop()).toBe(0);

  const addresses = new Set(readFileSync(trace, "utf8").match(/\{sa_family=[^}]*\}/g));
  const port = new URL(cluster.url).port;
  expect([...addresses]).toEqual([`{sa_family=AF_INET, sin_port=htons(${port}), sin_addr=inet_addr("127.0.0.1")}`]);
});
