import { beforeAll, expect, onTestFinished, test } from "vitest";
import { KubeClient } from "../../src/kube/client.js";
import { connect } from "../../src/kube/connection.js";
import { configMaps } from "../../src/kube/resource.js";
import { Mirror } from "../../src/kube/watch/mirror.js";
import { useCluster } from "../support/cluster.js";
import type { ProxiedRequest } from "../support/fault-proxy.js";
import { collect, put, QUICK_RETRIES, scene, valueIn, warnings } from "./fixtures.js";

const cluster = useCluster();
const COUNT = 44;
let namespace: string;

beforeAll(async () => {
  namespace = await cluster.namespace();
  for (let index = 0; index < COUNT; index++)
    await put(cluster, { namespace, name: `item-${index}` }, "x".repeat(30_000));
});

const isLaterPage = ({ query }: ProxiedRequest) => query.has("continue");

async function pagesScene() {
  const parts = await scene(cluster);
  const client = new KubeClient(connect({ kubeconfig: parts.proxy.kubeconfig, env: {} }), { log: parts.log });
  onTestFinished(() => client.close());
  const options = { ...parts, client, resource: configMaps, namespaces: [namespace], timing: QUICK_RETRIES };
  return {
    ...parts,
    client,
    mirror: () => new Mirror({ ...options, project: valueIn, onChange() {} }),
    firstPages: () => parts.proxy.requests.filter((request) => !request.watch && !isLaterPage(request)).length,
  };
}

test.each([429, 503])(
  "a list whose every later page meets a %i goes on from that page, and logs it once",
  async (status) => {
    const { proxy, mirror, firstPages, logged } = await pagesScene();
    let asked = 0;
    proxy.fail({ status, match: (request) => isLaterPage(request) && ++asked % 2 === 1 });
    const listed = mirror();
    await expect.poll(() => listed.size, { timeout: 20_000 }).toBe(COUNT);
    expect(proxy.requests.filter((request) => request.status === status).length).toBeGreaterThan(1);
    expect(firstPages()).toBe(1);
    expect(warnings(logged)).toMatchObject([{ error: expect.stringMatching(`${status} .*injected fault`) }]);
  },
);

test("a list whose page has expired starts again", async () => {
  const { proxy, mirror, firstPages } = await pagesScene();
  proxy.fail({ status: 410, times: 1, match: isLaterPage });
  const listed = mirror();
  await listed.synced;
  expect([listed.size, firstPages()]).toEqual([COUNT, 2]);
});

test("a command's list outlasts some throttling, and fails under more rather than come short", async () => {
  const { proxy, client } = await pagesScene();
  proxy.fail({ status: 429, times: 2, match: isLaterPage });
  expect(await collect(client.list(configMaps, { namespace }))).toHaveLength(COUNT);
  proxy.fail({ status: 429, match: isLaterPage });
  await expect(collect(client.list(configMaps, { namespace }))).rejects.toMatchObject({ status: 429 });
});
