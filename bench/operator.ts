// The built operator against a real API server. Each cold start has a fresh control plane.
import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { licenses } from "../src/api/license-resource.js";
import { events, namespaces, objectKey, pods, type Resource, secrets } from "../src/kube/resource.js";
import { USAGE_LABEL } from "../src/usage/history/usage-secret.js";
import { atMost, type Figure, median, p99, processorSeconds, timed } from "./figure.js";
import { type Fleet, inParallel, REVOKED, upTo, withFleet } from "./fleet.js";

const ROUNDS = 3;
const CHANGES = 500;
/** Longer than the operator's own periodic work takes to come round. */
const IDLE_MS = 12_000;

type Stored = ReturnType<typeof JSON.parse>;

export async function measure(): Promise<Figure[]> {
  const ours: ColdStart[] = [];
  const bare: Times[] = [];
  const figures: Figure[] = [];
  for (const round of upTo(ROUNDS)) {
    const written = await withFleet(1000, async (fleet) => {
      const start = await coldStart(fleet);
      ours.push(start);
      const written = await whatWasWritten(fleet, start);
      if (round === 0) figures.push(...(await atRest(fleet)));
      if (round === 1) figures.push(...(await changeToStatus(fleet, written)));
      return written;
    });
    bare.push(await withFleet(1000, (fleet) => bareClient(fleet, written)));
  }
  const medianOf = (field: keyof ColdStart) => median(ours.map((start) => start[field]));
  const cold = "operator, 1,000 Licenses from cold to all Ready";
  const large = await withFleet(10_000, coldStart);
  return [
    atMost(
      1.2,
      cold,
      "s",
      medianOf("seconds"),
      "a bare client's reads and writes",
      median(bare.map(({ seconds }) => seconds)),
    ),
    ...(["own", "cluster"] as const).map((whose) => ({
      what: `${cold}, ${whose === "own" ? "its own" : "the API server's and etcd's"} processor time`,
      value: medianOf(whose),
      unit: "s",
      baseline: { what: "with the bare client", value: median(bare.map((each) => each[whose])) },
    })),
    { what: "operator, peak memory with 1,000 Licenses", value: medianOf("memory"), unit: "MiB" },
    atMost(
      11,
      "operator, 10,000 Licenses from cold to all Ready",
      "s",
      large.seconds,
      "itself at 1,000",
      medianOf("seconds"),
    ),
    under256("operator, peak memory with 10,000 Licenses", large.memory),
    ...figures,
  ];
}

/** The list is in three Secrets of each License, so etcd takes 8 GiB of disk, and the API server 20 GiB of memory. */
export async function measureWithList(): Promise<Figure[]> {
  const { seconds, memory } = await withFleet(10_000, coldStart, { listed: true });
  const what = `operator, 10,000 Licenses that all hold a list of ${REVOKED} revoked ids`;
  return [
    under256(`${what}, peak memory`, memory),
    { what: `${what}, from cold to all Ready`, value: seconds, unit: "s" },
  ];
}

const under256 = (what: string, value: number): Figure => ({
  what,
  value,
  unit: "MiB",
  goal: "under 256",
  met: value < 256,
});

interface Times {
  /** From the start of the process until all are Ready. */
  seconds: number;
  /** Seconds of processor time: the client's, and that of the API server and etcd. */
  own: number;
  cluster: number;
}

interface ColdStart extends Times {
  /** How many usage histories were stored by then. */
  histories: number;
  memory: number;
}

async function coldStart(fleet: Fleet): Promise<ColdStart> {
  const before = fleet.clusterSeconds();
  const operator = fleet.startOperator();
  const seconds = (await timed(() => fleet.allReady())) / 1000;
  const [own, cluster] = [operator.processorSeconds(), fleet.clusterSeconds() - before];
  let histories = 0;
  await fleet.client.scan(secrets, { labelSelector: USAGE_LABEL, metadataOnly: true }, () => (histories += 1));
  await sleep(2000);
  const memory = operator.peakMemory();
  await operator.stop();
  return { seconds, own, cluster, histories, memory };
}

/** The operator's five writes for one License, for the bare client to copy. */
async function whatWasWritten(fleet: Fleet, { histories }: ColdStart): Promise<Stored> {
  const { client } = fleet;
  const { namespace, name } = fleet.refOf(0);
  const first = async (resource: Resource, labelSelector?: string) =>
    (await client.list(resource, { namespace, labelSelector })[Symbol.asyncIterator]().next()).value;
  return {
    event: await first(events),
    secret: await client.get(secrets, { namespace, name: `${name}-signet` }),
    held: await first(secrets, `signet.dev/held-for=${name}`),
    usage: await first(secrets, `${USAGE_LABEL}=${name}`),
    license: await client.get(licenses, { namespace, name }),
    histories,
  };
}

/** It asks for the same short answers as the operator, and stores as many histories as that had when all were Ready. */
async function bareClient(fleet: Fleet, { event, secret, held, usage, license, histories }: Stored): Promise<Times> {
  const { client } = fleet;
  const before = { own: processorSeconds(process.pid), cluster: fleet.clusterSeconds() };
  const create = (resource: Resource, object: Stored) => client.create(resource, object, { metadataOnly: true });
  let stored = 0;
  const working = inParallel([...fleet.licenses.values()], async ({ namespace, name, uid, resourceVersion }) => {
    const copy = ({ metadata: { labels, annotations }, data }: Stored, suffix: string, ownerReferences?: object[]) =>
      create(secrets, {
        metadata: { namespace, name: `${name}-${suffix}`, labels, annotations, ownerReferences },
        data,
      });
    await client.get(secrets, { namespace, name });
    await copy(secret, "signet", [{ ...secret.metadata.ownerReferences[0], name, uid }]);
    await copy(held, "held");
    await client.update(
      licenses,
      { metadata: { namespace, name, uid, resourceVersion }, status: license.status },
      { subresource: "status" },
    );
    await create(events, {
      ...event,
      metadata: { namespace, name },
      regarding: { ...event.regarding, namespace, name, uid },
    });
    stored += 1;
    if (stored <= histories) await copy(usage, "usage");
  });
  const [milliseconds] = await Promise.all([timed(() => fleet.allReady()), working]);
  return {
    seconds: milliseconds / 1000,
    own: processorSeconds(process.pid) - before.own,
    cluster: fleet.clusterSeconds() - before.cluster,
  };
}

/** Restarts with nothing changed, first alone and then beside objects that are none of its business. */
async function atRest(fleet: Fleet): Promise<Figure[]> {
  let writes = 0;
  const restart = async () => {
    const before = await fleet.writesSoFar();
    if (before === 0) throw new Error("The API server's count of writes cannot be read.");
    const operator = fleet.startOperator();
    await operator.evaluatedAll();
    await sleep(IDLE_MS);
    const memory = operator.peakMemory();
    await operator.stop();
    writes += (await fleet.writesSoFar()) - before;
    return memory;
  };
  const alone = await restart();
  await addBystanders(fleet);
  const beside = await restart();
  const what = "operator, peak memory with 1,000 Licenses beside 3,000 Secrets and 5,000 Pods";
  return [
    atMost(1.1, what, "MiB", beside, "itself without them", alone),
    {
      what: "operator, writes but the Lease in two restarts and 24 s idle",
      value: writes,
      unit: "writes",
      goal: "none",
      met: writes === 0,
    },
  ];
}

async function addBystanders({ client }: Fleet): Promise<void> {
  const namespace = "bystanders";
  await client.create(namespaces, { metadata: { name: namespace } });
  await inParallel(upTo(3000), (index) => {
    const data = { content: randomBytes(32 * 1024).toString("base64") };
    // As kubectl apply leaves a Secret: with its data again in its metadata, where a watch cannot leave it out.
    const annotations = { "kubectl.kubernetes.io/last-applied-configuration": JSON.stringify({ data }) };
    return client.create(secrets, { metadata: { namespace, name: `secret-${index}`, annotations }, data });
  });
  const spec = { containers: [{ name: "app", image: "app" }] };
  await inParallel(upTo(5000), (index) => client.create(pods, { metadata: { namespace, name: `pod-${index}` }, spec }));
}

/** From the answer to the Secret's write until a watch shows the new status, in turns with a bare status write. */
async function changeToStatus(fleet: Fleet, { license }: Stored): Promise<Figure[]> {
  const { client } = fleet;
  const operator = fleet.startOperator();
  await operator.evaluatedAll();
  const spec = { product: "none", operatorClass: "nobody" };
  let other: Stored = await client.create(licenses, { metadata: { namespace: "default", name: "baseline" }, spec });
  const [ours, bare]: number[][] = [[], []];
  for (const index of upTo(CHANGES)) {
    const [ref, licenseId] = [fleet.refOf(index), `renewal-${index}`];
    await client.update(secrets, fleet.secretOf(ref, licenseId));
    ours.push(await timed(() => fleet.until(() => fleet.licenses.get(objectKey(ref))?.licenseId === licenseId)));
    // The operator's Event is still on its way.
    await sleep(15);
    const update = { metadata: other.metadata, status: { ...license.status, licenseId } };
    bare.push(await timed(async () => (other = await client.update(licenses, update, { subresource: "status" }))));
    await sleep(15);
  }
  const what = "operator, a Secret's change to its status among 1,000 Licenses";
  return [
    atMost(10, `${what}, p99`, "ms", p99(ours), "one status write, p99", p99(bare)),
    {
      what: `${what}, median`,
      value: median(ours),
      unit: "ms",
      baseline: { what: "one status write, median", value: median(bare) },
    },
  ];
}
