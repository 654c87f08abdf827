import { randomBytes } from "node:crypto";
import type { Logger } from "pino";
import type { KubeClient } from "./client.js";
import { FailureLog } from "./failures/failure-log.js";
import { events, microTime, objectKey } from "./resource.js";

export interface EventRecorderOptions {
  readonly client: KubeClient;
  /** A qualified name, such as example.com/operator. */
  readonly controller: string;
  readonly instance: string;
  readonly log: Logger;
}

export interface EventSubject {
  readonly apiVersion: string;
  readonly kind: string;
  readonly namespace: string;
  readonly name: string;
  readonly uid: string;
}

export interface EventContent {
  readonly type: "Normal" | "Warning";
  readonly reason: string;
  readonly note: string;
}

// The API server's limits.
const MAX_NOTE_BYTES = 1024;
const MAX_INSTANCE_BYTES = 128;
/** Leaves room for a suffix within a name's 253 characters. */
const MAX_NAME_PREFIX = 230;

export class EventRecorder {
  readonly #options: EventRecorderOptions;
  readonly #failures: FailureLog;

  constructor(options: EventRecorderOptions) {
    this.#options = options;
    this.#failures = new FailureLog(options.log, "could not record an Event");
  }

  /** Never rejects: an Event is a courtesy, and losing one must not fail the work that it tells of. */
  async record(regarding: EventSubject, { type, reason, note }: EventContent): Promise<void> {
    const { client, controller, instance } = this.#options;
    const { apiVersion, kind, namespace, name, uid } = regarding;
    const prefix = name.slice(0, MAX_NAME_PREFIX).replace(/[.-]+$/, "");
    try {
      await client.create(
        events,
        {
          metadata: { namespace, name: `${prefix}.${randomBytes(8).toString("hex")}` },
          eventTime: microTime(Date.now()),
          reportingController: controller,
          reportingInstance: truncate(instance, MAX_INSTANCE_BYTES),
          regarding: { apiVersion, kind, namespace, name, uid },
          action: "Reconcile",
          type,
          reason,
          note: truncate(note, MAX_NOTE_BYTES),
        },
        { metadataOnly: true },
      );
      this.#failures.worked(namespace);
    } catch (error) {
      this.#failures.failed(error, namespace, { key: objectKey(regarding), reason });
    }
  }
}

/** Cuts between characters, never within one. */
function truncate(text: string, maxBytes: number): string {
  if (Buffer.byteLength(text) <= maxBytes) return text;
  return text.slice(0, new TextEncoder().encodeInto(text, new Uint8Array(maxBytes)).read);
}
