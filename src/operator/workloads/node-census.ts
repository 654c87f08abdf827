// The cluster's size. Nodes are not watched until some product counts them.
import * as z from "zod/mini";
import type { ClusterSize } from "../../coherence/limits.js";
import { nodes } from "../../kube/resource.js";
import type { WatchSource } from "../../kube/watch/list-watch.js";
import { Mirror } from "../../kube/watch/mirror.js";

const nodeSchema = z.object({
  status: z.optional(z.object({ capacity: z.optional(z.object({ cpu: z.optional(z.string()) })) })),
});

const MILLICORES: Readonly<Record<string, number>> = { m: 1, "": 1e3, k: 1e6, Ki: 1024e3 };

export class NodeCensus {
  readonly #source: Omit<WatchSource, "resource">;
  readonly #onStale: (licenseKey: string) => void;
  /** Who has read the size since it last changed. */
  readonly #readers = new Set<string>();
  #mirror: Mirror<number> | undefined;
  #millicores = 0;

  constructor(source: Omit<WatchSource, "resource">, onStale: (licenseKey: string) => void) {
    this.#source = source;
    this.#onStale = onStale;
  }

  /** Resolves once the nodes are listed, known to be off limits, or no longer worth waiting for. */
  async start(): Promise<void> {
    this.#mirror ??= new Mirror({
      ...this.#source,
      resource: nodes,
      namespaces: undefined,
      optional: true,
      project: (node) => millicoresOf(nodeSchema.parse(node).status?.capacity?.cpu ?? "0"),
      onChange: (_, next = 0, previous = 0) => {
        this.#millicores += next - previous;
        this.#tellReaders();
      },
      onAccessChange: () => this.#tellReaders(),
      onListState: () => this.#tellReaders(),
    });
    await this.#mirror.watches.settled;
  }

  /** Undefined while the nodes cannot be seen. The License is told when the answer next changes. */
  size(licenseKey: string): ClusterSize | undefined {
    this.#readers.add(licenseKey);
    if (this.#mirror?.watches.stateOf(undefined) !== "current" || this.#mirror.forbidden) return undefined;
    return { nodes: this.#mirror.size, cores: this.#millicores / 1000 };
  }

  forget(licenseKey: string): void {
    this.#readers.delete(licenseKey);
  }

  #tellReaders(): void {
    const readers = [...this.#readers];
    this.#readers.clear();
    for (const reader of readers) this.#onStale(reader);
  }
}

/** Whole numbers, so that a running sum never drifts. A node whose capacity is unreadable is still a node. */
function millicoresOf(quantity: string): number {
  const [, amount, suffix = ""] = /^([\d.]+(?:e\d+)?)(m|k|Ki)?$/.exec(quantity) ?? [];
  return Math.round(Number(amount) * (MILLICORES[suffix] ?? 0)) || 0;
}
