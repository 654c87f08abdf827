// The built operator against a real API server. Each cold start has a fresh control plane.
import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { licenses } from "../src/api/license-resource.js";
import { events, namespaces, objectKey, pods, secrets } from "../src/kube/resource.js";
import { atMost, type Figure, median, p99, timed } from "./figure.js";
import { type Fleet, inParallel, upTo, withFleet } from "./fleet.js";

const ROUNDS = 3;
const CHANGES = 500;
/** Longer than the operator's own periodic work takes to come round. */
const IDLE_MS = 12_000;

type Stored = ReturnType<typeof JSON.parse>;

export async function measure(): Promise<Figure[]> {
  const [ours, bare]: number[][] = [[], []];
  const figures: Figure[] = [];
  for (const round of upTo(ROUNDS)) {
    const written = await withFleet(1000, async (fleet) => {
      ours.push((await coldStart(fleet)).seconds);
      const written = await whatWasWritten(fleet);
      if (round === 0) figures.push(...(await atRest(fleet)));
      if (round === 1) figures.push(...(await changeToStatus(fleet, written)));
      return written;
    });
    bare.push(await withFleet(1000, (fleet) => bareWrites(fleet, written)));
  }
  const large = await withFleet(10_000, coldStart);
  return [
    atMost(
      1.5,
      "operator, 1,000 Licenses from cold to all Ready",
      "s",
      median(ours),
      "a bare client's writes",
      median(bare),
    ),
    atMost(11, "operator, 10,000 Licenses from cold to all Ready", "s", large.seconds, "itself at 1,000", median(ours)),
    {
      what: "operator, peak memory with 10,000 Licenses",
      value: large.memory,
      unit: "MiB",
      goal: "under 256",
      met: large.memory < 256,
    },
    ...figures,
  ];
}

/** From the start of the process. */
async function coldStart(fleet: Fleet): Promise<{ seconds: number; memory: number }> {
  const operator = fleet.startOperator();
  const seconds = (await timed(() => fleet.allReady())) / 1000;
  await sleep(2000);
  const memory = operator.peakMemory();
  await operator.stop();
  return { seconds, memory };
}

/** The operator's four writes for one License, for the bare client to copy. */
async function whatWasWritten(fleet: Fleet): Promise<Stored> {
  const { namespace, name } = fleet.refOf(0);
  const { value: event } = await fleet.client.list(events, { namespace })[Symbol.asyncIterator]().next();
  const secret = await fleet.client.get(secrets, { namespace, name: `${name}-signet` });
  const selection = { namespace, labelSelector: `signet.dev/held-for=${name}` };
  const { value: held } = await fleet.client.list(secrets, selection)[Symbol.asyncIterator]().next();
  return { event, secret, held, license: await fleet.client.get(licenses, { namespace, name }) };
}

async function bareWrites(fleet: Fleet, { event, secret, held, license }: Stored): Promise<number> {
  const { client } = fleet;
  const writing = inParallel([...fleet.licenses.values()], async ({ namespace, name, uid, resourceVersion }) => {
    const ownerReferences = [{ ...secret.metadata.ownerReferences[0], name, uid }];
    const { labels } = secret.metadata;
    await client.create(secrets, {
      metadata: { namespace, name: `${name}-signet`, labels, ownerReferences },
      data: secret.data,
    });
    await client.create(secrets, {
      metadata: { namespace, name: `${name}-held`, labels: held.metadata.labels },
      data: held.data,
    });
    await client.update(
      licenses,
      { metadata: { namespace, name, uid, resourceVersion }, status: license.status },
      { subresource: "status" },
    );
    await client.create(events, {
      ...event,
      metadata: { namespace, name },
      regarding: { ...event.regarding, namespace, name, uid },
    });
  });
  const [milliseconds] = await Promise.all([timed(() => fleet.allReady()), writing]);
  return milliseconds / 1000;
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
