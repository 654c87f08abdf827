import { once } from "node:events";
import { describe, expect, onTestFinished, test } from "vitest";
import { type ElectionTiming, runAsLeader } from "../../src/kube/leader-election.js";
import { leases, microTime } from "../../src/kube/resource.js";
import { useCluster } from "../support/cluster.js";
import { scene } from "./fixtures.js";

const cluster = useCluster();
const QUICK = { leaseDurationMs: 5_000, renewDeadlineMs: 3_000, retryPeriodMs: 100 };
/** Longer than any test, so that a change of leader cannot be due to a timeout. */
const PATIENT = { leaseDurationMs: 600_000, renewDeadlineMs: 400_000, retryPeriodMs: 100, drainMs: 400_000 };

async function election(timing: Partial<ElectionTiming>) {
  const ref = { namespace: await cluster.namespace(), name: "lock" };
  const history: string[] = [];
  async function candidate(identity: string, drain = async () => {}) {
    const parts = await scene(cluster);
    const terms: { signal: AbortSignal; stillLeader: () => boolean }[] = [];
    const lead = async (signal: AbortSignal, stillLeader: () => boolean) => {
      terms.push({ signal, stillLeader });
      history.push(`${identity} leads`);
      await once(signal, "abort");
      await drain();
      history.push(`${identity} stops`);
    };
    const done = runAsLeader({ ...parts, ...ref, identity, timing, lead });
    onTestFinished(() => {
      parts.stop();
      parts.proxy.heal();
      return done;
    });
    return { ...parts, terms, done };
  }
  return { ref, history, candidate, lease: () => cluster.client.get(leases, ref) };
}

test("one of several leads, holds on while its work drains, and then hands over at once", async () => {
  const { history, candidate, lease } = await election(PATIENT);
  let finishDraining = () => {};
  const drained = new Promise<void>((resolve) => (finishDraining = resolve));
  const first = await candidate("a", () => drained);
  await expect.poll(() => history).toEqual(["a leads"]);
  const rivals = [await candidate("b"), await candidate("c")];
  first.stop();
  const sent = first.proxy.requests.length;
  await expect.poll(() => first.proxy.requests.length).toBeGreaterThan(sent + 5);
  expect([history, first.terms[0]?.stillLeader()]).toEqual([["a leads"], true]);
  finishDraining();
  await first.done;
  await expect.poll(() => history).toHaveLength(3);
  for (const { proxy } of rivals) {
    const polls = proxy.requests.length;
    await expect.poll(() => proxy.requests.length).toBeGreaterThan(polls + 2);
  }
  expect(history).toEqual(["a leads", "a stops", expect.stringMatching(/^[bc] leads$/)]);
  expect(await lease()).toMatchObject({ spec: { leaseTransitions: 1 } });
});

test("a leader that is cut off stops before its rival starts, and campaigns again", async () => {
  const { history, candidate } = await election(QUICK);
  const first = await candidate("a");
  await expect.poll(() => history).toEqual(["a leads"]);
  const second = await candidate("b");
  first.proxy.holdAnswers(() => true);
  first.proxy.fail({ status: 500, match: ({ method }) => method === "PUT" });
  await expect.poll(() => history).toEqual(["a leads", "a stops", "b leads"]);
  first.proxy.heal();
  second.stop();
  await expect.poll(() => history.slice(3)).toEqual(["b stops", "a leads"]);
  expect(first.terms.map((term) => term.stillLeader())).toEqual([false, true]);
});

test("a leader that wakes from a pause knows before any timer has run", async () => {
  const { history, candidate } = await election(QUICK);
  const { terms } = await candidate("a");
  await expect.poll(() => history).toEqual(["a leads"]);
  expect(terms[0]?.stillLeader()).toBe(true);
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, QUICK.renewDeadlineMs + 50);
  expect([terms[0]?.stillLeader(), terms[0]?.signal.aborted]).toEqual([false, false]);
  await expect.poll(() => history).toEqual(["a leads", "a stops", "a leads"]);
});

test("brief failures and a deleted Lease do not end a term, but another holder does", async () => {
  const { ref, history, candidate, lease } = await election(PATIENT);
  const { proxy } = await candidate("a");
  await expect.poll(() => history).toEqual(["a leads"]);
  proxy.fail({ status: 500, times: 3 });
  await cluster.client.remove(leases, ref);
  await expect.poll(lease).toMatchObject({ spec: { holderIdentity: "a" } });
  expect(history).toEqual(["a leads"]);
  await cluster.client.patch(leases, ref, { spec: { holderIdentity: "other" } });
  await expect.poll(() => history).toEqual(["a leads", "a stops"]);
  expect(await lease()).toMatchObject({ spec: { holderIdentity: "other" } });
});

test.each([
  ["behind", 0],
  ["ahead", Date.UTC(2200, 0)],
])("a holder whose clock is far %s is given its lease's duration, by our clock", async (_, renewedAt) => {
  const { ref, history, candidate } = await election(PATIENT);
  const spec = { holderIdentity: "other", leaseDurationSeconds: 2, renewTime: microTime(renewedAt) };
  await cluster.client.create(leases, { metadata: ref, spec });
  const startedAt = performance.now();
  await candidate("a");
  await expect.poll(() => history).toEqual(["a leads"]);
  expect(performance.now() - startedAt).toBeGreaterThan(2_000);
});

test("work that fails is logged and begun again", async () => {
  const parts = await scene(cluster);
  let terms = 0;
  const lead = async () => {
    if (++terms === 1) throw new Error("work failed");
    parts.stop();
  };
  await runAsLeader({ ...parts, name: "lock", identity: "a", timing: PATIENT, lead });
  expect(terms).toBe(2);
  expect(parts.logged.join()).toContain("work failed");
});

describe("a candidate that is stopped leaves the Lease free", () => {
  const FREE = { spec: { holderIdentity: "" } };

  test("though its claim has landed and the answer has not come", async () => {
    const { ref, history, candidate, lease } = await election({ ...PATIENT, renewDeadlineMs: 4_000 });
    await cluster.client.create(leases, {
      metadata: ref,
      spec: { holderIdentity: "other", leaseDurationSeconds: 600 },
    });
    const { proxy, stop, done } = await candidate("a");
    let writes = 0;
    proxy.holdAnswers(({ method }) => method === "PUT" && ++writes === 1);
    await cluster.client.patch(leases, ref, { spec: { holderIdentity: "" } });
    await expect.poll(lease).toMatchObject({ spec: { holderIdentity: "a" } });
    stop();
    await done;
    expect([history, await lease()]).toMatchObject([[], FREE]);
  });

  test.each([409, 429, 500])("though its release is answered with %i at first", async (status) => {
    const { history, candidate, lease } = await election(PATIENT);
    const { proxy, stop, done } = await candidate("a");
    await expect.poll(() => history).toEqual(["a leads"]);
    proxy.fail({ status, times: 3, match: ({ method }) => method === "PUT" });
    stop();
    await done;
    expect(await lease()).toMatchObject(FREE);
  });

  test("though its work never ends", async () => {
    const { history, candidate, lease } = await election({ ...PATIENT, drainMs: 200 });
    const { stop, terms } = await candidate("a", () => new Promise(() => {}));
    await expect.poll(() => history).toEqual(["a leads"]);
    stop();
    await expect.poll(lease, { timeout: 15_000 }).toMatchObject(FREE);
    expect(terms[0]?.stillLeader()).toBe(false);
  });
});
