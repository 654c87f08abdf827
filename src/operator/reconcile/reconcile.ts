// One License, from its key to its published snapshot, its status, its Events and its next wake-up.

import { type LicenseStatus, licenses } from "../../api/license-resource.js";
import { SECOND } from "../../api/time.js";
import { hasStatus } from "../../kube/api-error.js";
import type { KubeClient } from "../../kube/client.js";
import type { EventRecorder } from "../../kube/events.js";
import { objectKey } from "../../kube/resource.js";
import type { WorkQueue } from "../../kube/work-queue.js";
import { type Announcement, announcementOf } from "../../license/announcement.js";
import { sha256Hex } from "../../license/digest.js";
import { encodeSnapshot } from "../../license/snapshot.js";
import { digestOfStatus, type WatchedLicense, watchedLicense } from "../cache/watched-license.js";
import type { WorkloadTracker } from "../workloads/workload-tracker.js";
import { type Evaluated, type EvaluateOptions, evaluateLicense } from "./evaluate-license.js";
import type { Nudger } from "./nudge.js";
import type { Publication, Publisher } from "./publish.js";
import { statusOf } from "./status.js";
import { eventsBetween } from "./transitions.js";

/** For obstacles whose removal no watch will show, such as a quota. */
const RETRY_MS = 15 * SECOND;

export interface ReconcilerOptions extends EvaluateOptions {
  client: KubeClient;
  queue: WorkQueue;
  workloads: WorkloadTracker;
  publisher: Publisher;
  events: EventRecorder;
  nudger: Nudger | undefined;
  /** Throws once this process may no longer write. */
  assertLeading: () => void;
}

/** What is carried from one reconcile of a License to the next. */
interface Carried extends Pick<Evaluated, "verified" | "snapshot"> {
  uid: string;
  status?: LicenseStatus;
  /** The License as our last write left it, until the watch has caught up. */
  written?: WatchedLicense | undefined;
  logged?: string;
}

export class Reconciler {
  readonly #options: ReconcilerOptions;
  readonly #carried = new Map<string, Carried>();

  constructor(options: ReconcilerOptions) {
    this.#options = options;
  }

  *statuses(): Generator<[key: string, status: LicenseStatus]> {
    for (const [key, { status }] of this.#carried) if (status) yield [key, status];
  }

  /** Finds out which license a License holds, and writes nothing of it. */
  async register(license: WatchedLicense): Promise<void> {
    const { evaluation } = await this.#evaluateLicense(license, await this.#carriedFor(license));
    this.#options.workloads.register(license, evaluation);
  }

  async reconcile(key: string): Promise<void> {
    const { queue, workloads, clusterId, now } = this.#options;
    const watched = this.#options.cache.licenses.get(key);
    if (!watched) return this.#forget(key);
    const carried = await this.#carriedFor(watched);
    if (Number(carried.written?.resourceVersion) <= Number(watched.resourceVersion)) carried.written = undefined;
    const license = carried.written ?? watched;

    const { evaluation, verified, snapshot, stateWriteFailed } = await this.#evaluateLicense(license, carried);
    // Before any write, so that a failure's back-off cannot hide an expiry.
    if (evaluation.nextChangeAt !== undefined) queue.addAt(key, evaluation.nextChangeAt);
    const announcement = announcementOf(evaluation);
    this.#log(key, carried, announcement);

    const { obstacle } = snapshot ? await this.#publish(license, encodeSnapshot(snapshot)) : {};
    if (stateWriteFailed || obstacle?.reason === "PublishFailed") queue.addAfter(key, RETRY_MS);
    const checkResult = await workloads.check(license, verified?.product, evaluation);
    carried.status = statusOf(license, { evaluation, checkResult, unpublished: obstacle, clusterId }, now());
    if (digestOfStatus(carried.status) === license.statusDigest) return;
    carried.written = await this.#writeStatus(license, carried.status, announcement);
  }

  async #carriedFor(license: WatchedLicense): Promise<Carried> {
    const key = objectKey(license);
    const known = this.#carried.get(key);
    if (known?.uid === license.uid) return known;
    const carried = { uid: license.uid, snapshot: await this.#options.publisher.lastSnapshot(license) };
    this.#carried.set(key, carried);
    return carried;
  }

  async #evaluateLicense(license: WatchedLicense, carried: Carried): Promise<Evaluated> {
    const evaluated = await evaluateLicense(this.#options, license, carried);
    carried.verified = evaluated.verified;
    carried.snapshot = evaluated.snapshot;
    return evaluated;
  }

  #forget(key: string): void {
    this.#carried.delete(key);
    this.#options.queue.forget(key);
    this.#options.workloads.forget(key);
  }

  #log(license: string, carried: Carried, { key, level, headline, fields }: Announcement): void {
    const digest = sha256Hex(key);
    if (carried.logged !== digest) this.#options.log[level]({ license, ...fields }, headline);
    carried.logged = digest;
  }

  async #publish(license: WatchedLicense, snapshotText: string): Promise<Publication> {
    this.#options.assertLeading();
    const publication = await this.#options.publisher.publish(license, snapshotText);
    if (publication.changed) this.#options.nudger?.nudge(license, snapshotText);
    return publication;
  }

  /** The write names the version that it was evaluated from, so it cannot land on a newer spec or another License. */
  async #writeStatus(
    license: WatchedLicense,
    status: LicenseStatus,
    announcement: Announcement,
  ): Promise<WatchedLicense | undefined> {
    const { client, events, assertLeading } = this.#options;
    const { namespace, name, uid, resourceVersion } = license;
    assertLeading();
    const update = { metadata: { namespace, name, uid, resourceVersion }, status };
    const written = await client.update(licenses, update, { subresource: "status" }).catch((error: unknown) => {
      // The License has changed or gone. The watch will say so, and wake us.
      if (!hasStatus(error, 409) && !hasStatus(error, 404)) throw error;
    });
    if (written === undefined) return undefined;
    for (const event of eventsBetween(license, status, announcement)) {
      await events.record({ ...licenses, namespace, name, uid }, event);
    }
    return watchedLicense(written, license.spec.operatorClass);
  }
}
