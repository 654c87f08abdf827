// Prometheus' text format. Values are read from live state at each scrape, so there is no registry to keep in step,
// nothing of a deleted License to clean up, and no client library in the sidecar's memory.

export const METRICS_CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8";

export type Sample = [labels: Readonly<Record<string, string>>, value: number];

export interface Metric {
  name: string;
  type: "gauge" | "counter";
  help: string;
  samples: Iterable<Sample>;
}

/** The text in pieces, so that a large answer need not be held whole. */
export function* exposition(metrics: Iterable<Metric>): Generator<string> {
  for (const { name, type, help, samples } of metrics) {
    yield `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n`;
    for (const [labels, value] of samples) yield `${name}${labelText(labels)} ${value === Infinity ? "+Inf" : value}\n`;
  }
}

function labelText(labels: Sample[0]): string {
  const pairs = Object.entries(labels).map(([name, value]) => `${name}="${escaped(value)}"`);
  return pairs.length > 0 ? `{${pairs.join(",")}}` : "";
}

function escaped(value: string): string {
  return value.replace(/["\\\n]/g, (character) => (character === "\n" ? "\\n" : `\\${character}`));
}
