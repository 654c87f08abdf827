import { setMaxListeners } from "node:events";
import type { Logger } from "pino";
import * as z from "zod/mini";
import { unicodeEscape } from "../text/escape.js";
import { ApiError, hasStatus, mayPass, refusalError } from "./api-error.js";
import { type Backoff, pause, retryDelay } from "./backoff.js";
import type { Connection } from "./connection.js";
import { FailureLog } from "./failures/failure-log.js";
import { collectionPath, objectPath, withQuery } from "./paths.js";
import type { ObjectRef, Resource } from "./resource.js";
import { type ApiRequest, describe, parseAnswer, send } from "./transport.js";

export { ApiError };

/** An object to write. Its `apiVersion` and `kind` are filled in from the resource. */
export interface Manifest {
  readonly metadata: ObjectRef;
}

export interface ListOptions {
  readonly namespace?: string | undefined;
  readonly labelSelector?: string | undefined;
  readonly fieldSelector?: string | undefined;
  readonly metadataOnly?: boolean | undefined;
  readonly signal?: AbortSignal;
  /** For a caller that keeps trying: a later page is retried until the signal, and the first not at all. */
  readonly persistent?: boolean | undefined;
}

export interface ClientOptions {
  readonly timeoutMs?: number | undefined;
  /** Ends the requests that have no signal of their own. */
  readonly signal?: AbortSignal | undefined;
  /** Hears of the failures that the client gets over by itself. */
  readonly log?: Logger | undefined;
}

export interface WatchOptions extends ListOptions {
  readonly resourceVersion: string;
  /** When the server should end the watch. */
  readonly timeoutSeconds: number;
  /** How long a silence means that the connection is dead. */
  readonly silenceMs: number;
  readonly onAccepted?: () => void;
}

const pageSchema = z.object({
  metadata: z.object({ resourceVersion: z.string(), continue: z.optional(z.string()) }),
  items: z.nullable(z.array(z.unknown())),
});

const watchEventSchema = z.object({
  type: z.enum(["ADDED", "MODIFIED", "DELETED", "BOOKMARK", "ERROR"]),
  object: z.unknown(),
});

export type WatchEvent = z.infer<typeof watchEventSchema>;

/** How far a list has come. */
interface Cursor {
  readonly limit: number;
  readonly token?: string | undefined;
  /** Set once the list is complete. */
  readonly resourceVersion?: string;
}

const DEFAULT_TIMEOUT_MS = 30_000;
const JSON_TYPE = "application/json";
const METADATA_TYPE = "application/json;as=PartialObjectMetadata;g=meta.k8s.io;v=v1";
const METADATA_LIST_TYPE = "application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1";

/** A page is asked for by count but costs memory by size, so each count is worked out from the page before. */
const PAGE = { firstItems: 32, maxItems: 500, targetLength: 256 << 10, maxLength: 1 << 20 };
/** Metadata is listed to be thrown away. V8 frees a string of under 128 KiB cheaply, and a larger one late. */
const METADATA_PAGE_LENGTH = 64 << 10;

const PAGE_BACKOFF: Backoff = { firstMs: 250, maxMs: 30_000 };
const PAGE_RETRIES = 5;

/** Requests to the API server. Each has a deadline and fails with an ApiError. Only the pages of a list are retried. */
export class KubeClient {
  readonly #connection: Connection;
  readonly #options: ClientOptions;
  readonly #timeoutMs: number;
  readonly #pageFailures: FailureLog | undefined;

  constructor(connection: Connection, options: ClientOptions = {}) {
    this.#connection = connection;
    this.#options = options;
    this.#timeoutMs = options.timeoutMs ?? DEFAULT_TIMEOUT_MS;
    this.#pageFailures = options.log && new FailureLog(options.log, "a page of a list failed; asking again");
  }

  /** A client on the same sockets with another deadline. */
  withTimeout(timeoutMs: number): KubeClient {
    return new KubeClient(this.#connection, { ...this.#options, timeoutMs });
  }

  /** A client on the same sockets whose requests end with the signal. A write that was sent may still land. */
  until(signal: AbortSignal): KubeClient {
    setMaxListeners(0, signal);
    return new KubeClient(this.#connection, { ...this.#options, signal });
  }

  /** Resolves if the API server answers, and knows who we are. It depends on no object and no role. */
  async ping(): Promise<void> {
    await this.#call("GET", "/version").catch((error: unknown) => {
      if (!hasStatus(error, 403) && !hasStatus(error, 404)) throw error;
    });
  }

  /** Undefined if there is no such object. */
  async get(resource: Resource, ref: ObjectRef): Promise<unknown> {
    return this.#call("GET", objectPath(resource, ref)).catch(undefinedIfMissing);
  }

  async *list(resource: Resource, options: ListOptions = {}): AsyncIterable<unknown> {
    const items: unknown[] = [];
    let cursor: Cursor | undefined;
    do {
      cursor = await this.#page(resource, options, cursor, (item) => items.push(item));
      yield* items.splice(0);
    } while (cursor.resourceVersion === undefined);
  }

  /** Like `list`, but no page is held while the next is awaited, so each dies young. Returns the list's version. */
  async scan(resource: Resource, options: ListOptions, onItem: (item: unknown) => void): Promise<string> {
    let cursor = await this.#page(resource, options, undefined, onItem);
    while (cursor.resourceVersion === undefined) cursor = await this.#page(resource, options, cursor, onItem);
    return cursor.resourceVersion;
  }

  /** One watch request. Resolves when the server ends it; an ERROR event is thrown as an ApiError. */
  async watch(resource: Resource, options: WatchOptions, onEvent: (event: WatchEvent) => void): Promise<void> {
    const { namespace, labelSelector, fieldSelector, resourceVersion, timeoutSeconds } = options;
    const query = {
      watch: true,
      allowWatchBookmarks: true,
      labelSelector,
      fieldSelector,
      resourceVersion,
      timeoutSeconds,
    };
    const request: ApiRequest = {
      method: "GET",
      path: withQuery(collectionPath(resource, namespace), query),
      accept: options.metadataOnly ? METADATA_TYPE : JSON_TYPE,
      timeoutMs: options.silenceMs,
      streaming: true,
      signal: options.signal ?? this.#options.signal,
      onAccepted: options.onAccepted,
    };
    let unfinished = "";
    await send(this.#connection, request, (text) => {
      const lines = text.split("\n");
      lines[0] = unfinished + lines[0];
      unfinished = lines.pop() ?? "";
      for (const line of lines) {
        const event = watchEventSchema.parse(parseAnswer(line, request));
        if (event.type === "ERROR") throw refusalError(event.object, { request: describe(request), sentBody: false });
        onEvent(event);
      }
    });
  }

  /** With `metadataOnly` the answer leaves out the content, which the caller has already. */
  async create<T extends Manifest>(
    resource: Resource,
    object: T,
    options: { metadataOnly?: boolean } = {},
  ): Promise<unknown> {
    const path = collectionPath(resource, object.metadata.namespace);
    return this.#call("POST", path, bodyOf(resource, object, JSON_TYPE), options);
  }

  /** Replaces the object. With a `resourceVersion` in its metadata, fails with 409 if it has changed since. */
  async update<T extends Manifest>(
    resource: Resource,
    object: T,
    options: { subresource?: string; metadataOnly?: boolean } = {},
  ): Promise<unknown> {
    const path = objectPath(resource, object.metadata, options.subresource);
    return this.#call("PUT", path, bodyOf(resource, object, JSON_TYPE), options);
  }

  /** Server-side apply, forced. A field that this manager set before and now leaves out is removed. */
  async apply<T extends Manifest>(
    resource: Resource,
    object: T,
    { fieldManager, subresource }: { fieldManager: string; subresource?: string },
  ): Promise<unknown> {
    const path = withQuery(objectPath(resource, object.metadata, subresource), { fieldManager, force: true });
    return this.#call("PATCH", path, bodyOf(resource, object, "application/apply-patch+yaml"));
  }

  async patch(resource: Resource, ref: ObjectRef, mergePatch: object): Promise<unknown> {
    const body = { type: "application/merge-patch+json", text: JSON.stringify(mergePatch) };
    return this.#call("PATCH", objectPath(resource, ref), body);
  }

  /** Undefined if the object was already gone. */
  async remove(resource: Resource, ref: ObjectRef): Promise<unknown> {
    return this.#call("DELETE", objectPath(resource, ref)).catch(undefinedIfMissing);
  }

  close(): void {
    this.#connection.close();
  }

  async #page(
    resource: Resource,
    options: ListOptions,
    cursor: Cursor | undefined,
    onItem: (item: unknown) => void,
  ): Promise<Cursor> {
    const { namespace, labelSelector, fieldSelector, metadataOnly, signal = this.#options.signal } = options;
    const { limit, token } = cursor ?? { limit: PAGE.firstItems };
    const request: ApiRequest = {
      method: "GET",
      path: withQuery(collectionPath(resource, namespace), { labelSelector, fieldSelector, limit, continue: token }),
      accept: metadataOnly ? METADATA_LIST_TYPE : JSON_TYPE,
      timeoutMs: this.#timeoutMs,
      signal,
    };
    const mayRetry = (error: unknown, retries: number): boolean => {
      // A caller that keeps trying has its own back-off, and before the second page has nothing to lose.
      if (options.persistent) return token !== undefined && mayPass(error);
      return retries < PAGE_RETRIES && (token ? mayPass(error) : hasStatus(error, 429));
    };
    const text = await this.#readPage(request, limit > 1 ? PAGE.maxLength : Infinity, mayRetry);
    if (text === undefined) return { limit: Math.ceil(limit / 8), token };
    const { metadata, items } = pageSchema.parse(parseAnswer(text, request));
    for (const item of items ?? []) onItem(item);
    if (!metadata.continue) {
      this.#pageFailures?.worked(describe(request));
      return { limit, resourceVersion: metadata.resourceVersion };
    }
    const targetLength = metadataOnly ? METADATA_PAGE_LENGTH : PAGE.targetLength;
    const fitting = Math.ceil(((items?.length || limit) * targetLength) / text.length);
    return { limit: Math.min(PAGE.maxItems, fitting), token: metadata.continue };
  }

  /** Undefined if it is too long. */
  async #readPage(
    request: ApiRequest,
    maxLength: number,
    mayRetry: (error: unknown, retries: number) => boolean,
  ): Promise<string | undefined> {
    for (let retries = 0; ; retries += 1) {
      try {
        return await this.#read(request, maxLength);
      } catch (error) {
        if (error instanceof OversizedAnswer) return undefined;
        if (request.signal?.aborted || !mayRetry(error, retries)) throw error;
        this.#pageFailures?.failed(error, describe(request));
        await pause(retryDelay(PAGE_BACKOFF, retries, error), request.signal);
      }
    }
  }

  async #call(
    method: ApiRequest["method"],
    path: string,
    body?: ApiRequest["body"],
    { metadataOnly }: { metadataOnly?: boolean } = {},
  ): Promise<unknown> {
    const accept = metadataOnly ? METADATA_TYPE : JSON_TYPE;
    const request = { method, path, body, accept, timeoutMs: this.#timeoutMs, signal: this.#options.signal };
    return parseAnswer(await this.#read(request, Infinity), request);
  }

  async #read(request: ApiRequest, maxLength: number): Promise<string> {
    let answer = "";
    try {
      await send(this.#connection, request, (text) => {
        answer += text;
        if (answer.length > maxLength) throw new OversizedAnswer();
      });
      return answer;
    } finally {
      // The request outlives its answer, and through the callback would carry it into the old generation.
      answer = "";
    }
  }
}

class OversizedAnswer extends Error {}

function bodyOf({ apiVersion, kind }: Resource, object: Manifest, type: string): ApiRequest["body"] {
  // An apply is read as YAML, which refuses or folds these characters where JSON lets them stand.
  const text = JSON.stringify({ apiVersion, kind, ...object }).replace(
    /[\u007f-\u009f\u2028\u2029\ufeff\ufffe\uffff]/g,
    unicodeEscape,
  );
  return { type, text };
}

function undefinedIfMissing(error: unknown): undefined {
  if (!hasStatus(error, 404)) throw error;
}
