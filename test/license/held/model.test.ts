// Random sequences of day-two steps, against an oracle. SIGNET_SEQUENCES sets how many, and SIGNET_SEED the first seed.
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { expect, it } from "vitest";
import { decide } from "../../../src/license/decide/decide.js";
import { decodeSnapshot, encodeSnapshot } from "../../../src/license/snapshot.js";
import type { Verdict } from "../../../src/license/verdict.js";
import { lacksReleasedCommit, releasedBuild } from "../../support/released.js";
import { fail, type ModelCluster } from "./model-cluster.js";
import { Sequence, STEP_NAMES } from "./model-steps.js";
import { RELEASES } from "./model-vendor.js";
import * as oracle from "./oracle.js";

const SEQUENCES = Number(process.env.SIGNET_SEQUENCES ?? 3000);
const FIRST_SEED = Number(process.env.SIGNET_SEED ?? 1);
/** The released core checks every signature each time, which takes a hundred times as long. */
const RELEASED_SEQUENCES = Math.min(SEQUENCES, Math.max(25, Math.ceil(SEQUENCES / 1000)));
/** Fewer, as when one seed is played again, need not reach every situation. */
const ENOUGH = 3000;
const TIMEOUT = 120_000 + SEQUENCES * 100;
/** The fullest installation of the model has 17 licenses, 3 lists and 3 manifests. */
const MAX_SNAPSHOT_BYTES = 32 * 1024;

interface Moment {
  memory: oracle.Memory;
  before: oracle.Memory;
  objects: oracle.Objects;
  today: number;
  inForce: oracle.License[];
  granted?: oracle.License;
  /** Those whose term includes today. */
  current: oracle.License[];
  isDown: boolean;
}

const SITUATIONS: Record<string, (moment: Moment) => unknown> = {
  "nothing is in force": ({ granted }) => !granted,
  "a successor wins over the supplied license": ({ inForce, granted }) => granted !== inForce[0],
  "the more recent of two wins": ({ inForce, granted }) => inForce[1] && !granted.lineage.includes(inForce[1].id),
  "a smaller renewal wins": ({ inForce, granted }) => inForce[1] && granted.users < 1000,
  "an earlier license resumes": ({ memory, granted, today }) => granted && memory.supplied?.until < today,
  "a renewal waits": ({ memory, granted, today }) => granted && memory.supplied?.from > today,
  "it is the last day": ({ granted, today }) => granted?.until === today,
  "an edition is replaced": ({ current, memory, today }) =>
    current.some((it) => oracle.replacedOn(it, memory) <= today),
  "a license is revoked": ({ current, memory }) => current.some((it) => oracle.isRevoked(it, memory)),
  "a list outlasts its file": ({ current, memory, objects }) =>
    !objects.secret?.list && current.some((it) => oracle.isRevoked(it, memory)),
  "an unlisted key serves": ({ granted, memory }) => granted && memory.product.keys[granted.key] === undefined,
  "a key stays bad after a rollback": ({ current, memory }) =>
    current.some((it) => oracle.isUnderGoodKey(it, memory.product) && !oracle.isUnderGoodKey(it, memory)),
  "a retired key serves": ({ granted, memory }) => granted && memory.keys[granted.key] < Infinity,
  "the Secret is damaged": ({ granted, objects }) => granted && objects.secret?.isDamaged,
  "keep-held holds": ({ granted, objects }) => granted && objects.spec?.namesSecret === false,
  "licenses are let go": ({ before, memory }) => before.held.length > 0 && memory.held.length === 0,
  "a deleted product serves": ({ granted, objects }) => granted && !objects.product,
  "a deleted product denies": ({ memory }) => memory.isRefused,
  "releases differ": ({ granted, memory, today }) =>
    memory.releases[1] && granted !== oracle.choice(oracle.inForce(memory, today, memory.releases[1])),
  "restore grace serves": ({ granted, memory }) => granted && oracle.hereUntil(granted, memory) < Infinity,
  "restore grace has ended": ({ current, memory, today }) =>
    current.some((it) => oracle.hereUntil(it, memory) > -Infinity && oracle.hereUntil(it, memory) <= today),
  "the bound drops a license": ({ before, memory }) =>
    memory.held.length === oracle.MAX_HELD && before.held.some((it) => !memory.held.includes(it)),
  "a sidecar alone starts a license": ({ granted, memory, isDown }) => isDown && granted?.from > 0 && memory.held[1],
};

/** Plays the sequences, and calls `check` after each step with the operator's verdict, if it has one. */
async function play(
  count: number,
  check: (it: Sequence, verdict: Verdict | undefined) => Promise<void>,
  first = FIRST_SEED,
) {
  const reached = Object.fromEntries([...STEP_NAMES, ...Object.keys(SITUATIONS)].map((name) => [name, 0]));
  for (let played = 1; played <= count; played++) {
    const seed = first + played - 1;
    const sequence = new Sequence(seed);
    const { cluster, dice } = sequence;
    try {
      await cluster.start();
      for (const step of sequence.plan()) {
        const before = cluster.memory;
        await sequence.play(step);
        const verdict = await cluster.reconcile();
        // Drawn here, so that a seed gives the same steps under either check.
        sequence.draw = dice.below(60);
        await check(sequence, verdict);
        if (verdict && (!sequence.backup || dice.below(4) > 0)) {
          sequence.backup = cluster.backUp();
          sequence.played.push(["(back up)", undefined]);
        }
        reached[step]++;
        if (played > ENOUGH) continue;
        const moment = momentOf(cluster, before);
        for (const [name, holds] of Object.entries(SITUATIONS)) if (holds(moment)) reached[name]++;
      }
    } catch (cause) {
      const steps = sequence.played.map(([name, details]) => `  ${name} ${show(details) ?? ""}`).join("\n");
      throw new Error(`${String(cause)}\nSIGNET_SEED=${seed} SIGNET_SEQUENCES=1 plays it again:\n${steps}`, { cause });
    }
    // The test runner's own messages wait for the event loop.
    if (played % 100 === 0) await setImmediate();
    if (played % 5000 === 0)
      console.log(`${played} sequences after ${Math.round(process.cpuUsage().user / 1e6)} s of CPU`);
  }
  return reached;
}

function momentOf({ memory, objects, today, operator }: ModelCluster, before: oracle.Memory): Moment {
  const inForce = oracle.inForce(memory, today);
  const current = oracle.known(memory).filter(({ from, until }) => from <= today && today <= until);
  return { memory, before, objects, today, inForce, granted: oracle.choice(inForce), current, isDown: !operator };
}

function show(details: unknown): string | undefined {
  return JSON.stringify(details, (_, value) => (Math.abs(value) === Infinity ? String(value) : value));
}

function grants(verdict: Verdict | undefined, license: oracle.License | undefined): boolean {
  if (verdict?.mode !== "Licensed" || !license) return verdict?.mode !== "Licensed" && !license;
  const { licenseId, features, limits } = verdict;
  return licenseId === license.id && String(features) === license.name && limits.users === license.users;
}

function checkGrant(reader: string, verdict: Verdict | undefined, { memory, today }: ModelCluster, release?: string) {
  const due = oracle.choice(oracle.inForce(memory, today, release));
  if (!grants(verdict, due)) fail(`${reader} should grant ${due?.name ?? "nothing"}, and says ${show(verdict)}`);
}

async function checkToday({ cluster, draw }: Sequence, verdict: Verdict | undefined): Promise<void> {
  if (verdict) checkGrant("The operator", verdict, cluster);
  const text = draw < 2 ? encodeSnapshot(cluster.mounted) : undefined;
  if (text && text.length > MAX_SNAPSHOT_BYTES) fail(`The snapshot has ${text.length} bytes`);
  const snapshot = text ? decodeSnapshot(text) : cluster.mounted;
  if (snapshot.artifacts.kept.length > oracle.MAX_HELD) fail("The snapshot has too many licenses");

  const reading = await cluster.reading(snapshot);
  const sidecar = (release?: string) => reading && decide(reading, { ...snapshot.facts, release }, cluster.now).verdict;
  const own = sidecar();
  if (!verdict || !own) checkGrant("A sidecar", own, cluster);
  else if (JSON.stringify(own) !== JSON.stringify(verdict)) fail(`A sidecar says ${show(own)}, not ${show(verdict)}`);
  // With the manifests of one release or none, all releases are alike, so a sample will do.
  const release = cluster.memory.releases.length > 1 || draw < 6 ? RELEASES[draw % RELEASES.length] : undefined;
  if (release) checkGrant(`A sidecar of ${release}`, sidecar(release), cluster, release);
}

it("grants what the oracle does, in the operator and in every sidecar", { timeout: TIMEOUT }, async () => {
  const reached = await play(SEQUENCES, checkToday);
  const missed = Object.keys(reached).filter((name) => reached[name] === 0);
  expect(SEQUENCES < ENOUGH ? [] : missed).toEqual([]);
});

it("keeps a bound license's place when a full installation is restored elsewhere, the held record last", async () => {
  expect(await play(1, checkToday, 436_522)).toMatchObject({ "restore under a running operator": 3 });
});

it.skipIf(lacksReleasedCommit)("gives a released sidecar a license in force", { timeout: TIMEOUT }, async () => {
  const released = await import(pathToFileURL(join((await releasedBuild()).root, "dist/lib/verify.js")).href);
  let held = 0;
  await play(RELEASED_SEQUENCES, async ({ cluster: { mounted, memory, today, now } }, verdict) => {
    if (!verdict || mounted.refusal) return;
    const { product, forOlderReaders, facts } = decodeSnapshot(encodeSnapshot(mounted));
    const own = released.resolveProduct(product.name, product.spec);
    const older: Verdict = (await released.evaluate(own, forOlderReaders, facts, now)).verdict;
    const inForce = oracle.inForce(memory, today);
    const due = oracle.choice(inForce);
    const isInGrace = due && oracle.hereUntil(due, memory) < Infinity;
    if (!(isInGrace ? [...inForce, undefined] : [due]).some((each) => grants(older, each)))
      fail(`A released sidecar should grant ${due?.name ?? "nothing"}, and says ${show(older)}`);
    if (older.candidate) held++;
  });
  expect(held > 0 || SEQUENCES < ENOUGH).toBe(true);
});
