// The cluster's nodes. They are not watched until some product counts them.
import { type Node, type Nodes, readNode } from "../../coherence/counts/nodes.js";
import { nodes } from "../../kube/resource.js";
import type { WatchSource } from "../../kube/watch/list-watch.js";
import { Mirror } from "../../kube/watch/mirror.js";

export class NodeCensus {
  readonly #source: Omit<WatchSource, "resource">;
  readonly #onStale: (licenseKey: string) => void;
  /** Who has read them since they last changed. */
  readonly #readers = new Set<string>();
  #mirror: Mirror<Node> | undefined;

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
      project: readNode,
      onChange: () => this.#tellReaders(),
      onAccessChange: () => this.#tellReaders(),
      onListState: () => this.#tellReaders(),
    });
    await this.#mirror.watches.settled;
  }

  /** Undefined while the nodes cannot be seen. The License is told when the answer next changes. */
  read(licenseKey: string): Nodes | undefined {
    this.#readers.add(licenseKey);
    if (this.#mirror?.watches.stateOf(undefined) !== "current" || this.#mirror.forbidden) return undefined;
    return this.#mirror;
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
