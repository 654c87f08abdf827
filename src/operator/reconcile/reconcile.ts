// One License, from its key to its published snapshot, its status, its Events and its next wake-up.

import { type LicenseStatus, licenses } from "../../api/license-resource.js";
import { SECOND } from "../../api/time.js";
import { hasStatus } from "../../kube/api-error.js";
import type { KubeClient } from "../../kube/client.js";
import type { EventRecorder } from "../../kube/events.js";
import { FailureLog } from "../../kube/failures/failure-log.js";
import { objectKey } from "../../kube/resource.js";
import type { WorkQueue } from "../../kube/work-queue.js";
import { type Announcement, announcementOf } from "../../license/announcement.js";
import { sha256Hex } from "../../license/digest.js";
import { type Held, mergeHeld, mergePublished, NOTHING_HELD } from "../../license/held/held.js";
import { heldIn } from "../../license/held/held-record.js";
import type { Warning } from "../../license/reasons.js";
import type { Snapshot } from "../../license/snapshot.js";
import type { Evaluation } from "../../license/verdict.js";
import type { VerifiedArtifacts } from "../../license/verify/verify-artifacts.js";
import { digestOfStatus, type WatchedLicense } from "../cache/watched-license.js";
import type { UsageRecorder } from "../history/recorder.js";
import type { Ledgers } from "../ledger/ledgers.js";
import { type Gauged, gaugedOf } from "../metrics.js";
import type { WorkloadTracker } from "../workloads/workload-tracker.js";
import { type EvaluatedLicense, type EvaluateOptions, evaluateLicense } from "./evaluate-license.js";
import type { Nudger } from "./nudge.js";
import type { Publication, Publisher } from "./publish.js";
import { Refusals } from "./refusals.js";
import { statusOf } from "./status.js";
import { eventsBetween } from "./transitions.js";
import { asPodsHaveIt, type Shown } from "./unpublished.js";

/** For obstacles whose removal no watch will show, such as a quota. */
const RETRY_MS = 15 * SECOND;

/** Helm and kubectl create a License a moment before its product, or its Secret. That is worth no warning. */
const ARRIVAL_MS = 3 * SECOND;

const HELD_NOT_STORED: Warning = {
  code: "HeldNotStored",
  message:
    "The API server refuses the Secret that keeps the held licenses, so they would be lost with this License. " +
    "The operator's log has its reason. Check the namespace's quota and policies.",
};

export interface ReconcilerOptions extends EvaluateOptions {
  client: KubeClient;
  queue: WorkQueue;
  workloads: WorkloadTracker;
  publisher: Publisher;
  history: UsageRecorder;
  ledgers: Ledgers;
  events: EventRecorder;
  nudger: Nudger | undefined;
  /** Throws once this process may no longer write. */
  assertLeading: () => void;
}

/** What is carried from one reconcile of a License to the next. */
interface Carried {
  uid: string;
  productName: string;
  held: Held;
  verified?: VerifiedArtifacts | undefined;
  status?: Gauged;
  logged?: string;
  /** On the monotonic clock: until when a new License waits for what it names. */
  waitsUntil?: number;
}

function timeToWait({ conditions }: WatchedLicense, carried: Carried, { evaluation }: EvaluatedLicense): number {
  const { reason } = evaluation.verdict;
  if (conditions.length > 0 || (reason !== "ProductNotFound" && reason !== "SecretNotFound")) return 0;
  carried.waitsUntil ??= performance.now() + ARRIVAL_MS;
  return carried.waitsUntil - performance.now();
}

export class Reconciler {
  readonly #options: ReconcilerOptions;
  readonly #carried = new Map<string, Carried>();
  readonly #heldRefusals = new Refusals();
  readonly #heldFailures: FailureLog;

  constructor(options: ReconcilerOptions) {
    this.#options = options;
    this.#heldFailures = new FailureLog(options.log, "could not store what is held");
  }

  *statuses(): Generator<[key: string, status: Gauged]> {
    for (const [key, { status }] of this.#carried) if (status) yield [key, status];
  }

  /** Finds out which license a License holds, and writes nothing of it. */
  async register(license: WatchedLicense): Promise<void> {
    const { evaluation, verified } = await this.#evaluate(license, await this.#carriedFor(license));
    this.#options.workloads.register(license, verified?.product, evaluation);
  }

  async reconcile(key: string): Promise<void> {
    const { cache, queue, workloads, publisher, history, ledgers, clusterId, now } = this.#options;
    const license = cache.latest(key);
    if (!license) return this.#forget(key);
    const carried = await this.#carriedFor(license);

    const evaluated = await this.#evaluate(license, carried);
    const waitMs = timeToWait(license, carried, evaluated);
    if (waitMs > 0) return queue.addAfter(key, waitMs);
    // Before any write, so that a failure's back-off cannot hide an expiry.
    if (evaluated.evaluation.nextChangeAt !== undefined) queue.addAt(key, evaluated.evaluation.nextChangeAt);
    this.#log(key, carried, announcementOf(evaluated.evaluation));

    const ledger = await ledgers.enrol(license, evaluated, () => publisher.ledgerKey(license));
    // Where a quota leaves room for one Secret only, the pods' comes first.
    const { obstacle } = await this.#publish(license, { ...evaluated.snapshot, ledger });
    const notStored = await this.#storeHeld(license, carried);
    if (notStored || obstacle?.reason === "PublishFailed") queue.addAfter(key, RETRY_MS);
    const shown: Shown = obstacle
      ? await asPodsHaveIt(evaluated, await publisher.lastSnapshot(license), obstacle, now())
      : evaluated;
    const { evaluation, waiting } = shown;
    const checkResult = await workloads.check(license, evaluated.verified?.product, evaluation, ledgers.useOf(key));
    const outcome = { evaluation, waiting, checkResult, unpublished: obstacle, notStored, clusterId };
    const status = statusOf(license, outcome, now());
    carried.status = gaugedOf(status);
    const observed = { uid: license.uid, product: license.spec.product };
    history.observe(key, observed, status, !obstacle && !notStored, ledgers.takePeaks(key));
    await this.#writeStatus(license, status, evaluation);
    if (evaluated.notRemembered) throw evaluated.notRemembered;
  }

  async #carriedFor(license: WatchedLicense): Promise<Carried> {
    const { cache, publisher } = this.#options;
    const [key, productName] = [objectKey(license), license.spec.product];
    const known = this.#carried.get(key);
    const isKnown = known?.uid === license.uid && known.productName === productName;
    const carried = isKnown ? known : { uid: license.uid, productName, held: NOTHING_HELD };
    await cache.held.read(license, isKnown ? "new" : "all", (held) => {
      carried.held = mergeHeld(carried.held, held);
    });
    // It may be all that an earlier release stored, or all that a restore has brought so far.
    const snapshot = isKnown && carried.held.product ? undefined : await publisher.lastSnapshot(license);
    if (snapshot?.product.name === productName)
      carried.held = mergePublished(carried.held, heldIn(snapshot, cache.opener.ifUsable));
    this.#carried.set(key, carried);
    return carried;
  }

  async #evaluate(license: WatchedLicense, carried: Carried): Promise<EvaluatedLicense> {
    const evaluated = await evaluateLicense(this.#options, license, carried);
    carried.held = evaluated.held;
    carried.verified = evaluated.verified;
    return evaluated;
  }

  /** A failure holds up no license: the snapshot has a copy for as long as the License lasts. */
  async #storeHeld(license: WatchedLicense, carried: Carried): Promise<Warning | undefined> {
    const { cache, assertLeading } = this.#options;
    const key = objectKey(license);
    assertLeading();
    try {
      await cache.held.write(license, carried.held);
      this.#heldRefusals.clear(license.uid);
      this.#heldFailures.worked(key);
      return undefined;
    } catch (error) {
      this.#heldFailures.failed(this.#heldRefusals.lastingOrThrow(license.uid, error), key, { license: key });
      return HELD_NOT_STORED;
    }
  }

  #forget(key: string): void {
    this.#carried.delete(key);
    this.#heldFailures.worked(key);
    this.#options.publisher.forget(key);
    this.#options.history.forget(key);
    this.#options.ledgers.forget(key);
    this.#options.queue.forget(key);
    this.#options.workloads.forget(key);
  }

  #log(license: string, carried: Carried, { key, level, headline, fields }: Announcement): void {
    const digest = sha256Hex(key);
    if (carried.logged !== digest) this.#options.log[level]({ license, ...fields }, headline);
    carried.logged = digest;
  }

  async #publish(license: WatchedLicense, snapshot: Snapshot): Promise<Publication> {
    this.#options.assertLeading();
    const publication = await this.#options.publisher.publish(license, snapshot);
    if (publication.written) this.#options.nudger?.nudge(license, publication.written);
    return publication;
  }

  /** The write names the version that it was evaluated from, so it cannot land on a newer spec or another License. */
  async #writeStatus(license: WatchedLicense, status: LicenseStatus, evaluation: Evaluation): Promise<void> {
    const { client, cache, events, assertLeading } = this.#options;
    const digest = digestOfStatus(status);
    if (digest === license.statusDigest) return;
    const { namespace, name, uid, resourceVersion } = license;
    assertLeading();
    const update = { metadata: { namespace, name, uid, resourceVersion }, status };
    const written = await cache
      .writeStatus(license, digest, () => client.update(licenses, update, { subresource: "status" }))
      .then(
        () => true,
        (error: unknown) => {
          // The License has changed or gone. The watch will say so, and wake us.
          if (!hasStatus(error, 409) && !hasStatus(error, 404)) throw error;
        },
      );
    if (!written) return;
    for (const event of eventsBetween(license, status, announcementOf(evaluation))) {
      await events.record({ ...licenses, namespace, name, uid }, event);
    }
  }
}
