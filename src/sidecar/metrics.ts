// These are served on the pod's address, so they name no customer and no license.
import { parseTime, SECOND } from "../api/time.js";
import type { Verdict } from "../license/verdict.js";
import type { Metric, Sample } from "../text/prometheus.js";
import type { Counter } from "./ledger/counter.js";
import type { Tally } from "./tally.js";

export interface Observed {
  verdict: Verdict | undefined;
  tally: Tally;
  counter: Counter;
  isSourceReadable: boolean;
  streams: number;
}

export function metricsOf({ verdict, tally, isSourceReadable, streams, ...observed }: Observed): Metric[] {
  const refusals = Object.entries(tally.refusals).flatMap(([kind, counts]) =>
    [...new Map([["", 0], ...counts])].map(([name, count]): Sample => [{ kind, name }, count]),
  );
  const counted = observed.counter.books.all.map(({ rule, used }): [string, number] => [rule.name, used]);
  return [
    gauge("has_verdict", "Whether there has been anything to decide from.", [[{}, Number(verdict !== undefined)]]),
    gauge("source_readable", "Whether the snapshot or the files can be read now.", [[{}, Number(isSourceReadable)]]),
    ...(verdict ? verdictMetrics(verdict) : []),
    gauge(
      "limit_used",
      "The usage that the app last reported, or the ledger's count.",
      labelled("limit", new Map([...tally.usage, ...counted])),
    ),
    counter("checks_total", "Feature and limit checks answered.", labelled("kind", Object.entries(tally.checks))),
    counter("refusals_total", "Checks refused. The name is empty if the product does not know it.", refusals),
    gauge("event_streams", "Open event streams.", [[{}, streams]]),
    ...ledgerMetrics(observed.counter),
  ];
}

function ledgerMetrics({ books: { all, seats, meters }, isReachable }: Counter): Metric[] {
  const reachable: Sample[] = all.length > 0 ? [[{}, Number(isReachable)]] : [];
  const held = [...seats].map(([limit, book]): Sample => [{ limit }, book.held]);
  const consumed = [...meters].map(([limit, book]): Sample => [{ limit }, book.consumed]);
  const provisional = all.map((book): Sample => [{ limit: book.rule.name }, book.provisionalGrants]);
  return [
    gauge("ledger_reachable", "Whether the ledger of seats and meters answers.", reachable),
    gauge("seats_held", "The seats that are held through this sidecar.", held),
    counter("meter_consumed_total", "The amount that this sidecar has granted.", consumed),
    counter("provisional_grants_total", "Grants that were made without the ledger.", provisional),
  ];
}

function verdictMetrics(verdict: Verdict): Metric[] {
  const { product, state, mode, reason, tier = "" } = verdict;
  const limits = Object.entries(verdict.limits).map(([name, limit]): [string, number] => [name, limit ?? Infinity]);
  const warnings = new Map(verdict.warnings.map(({ code }) => [code, 1]));
  return [
    gauge("license_info", "The verdict. Always 1.", [[{ product, state, mode, reason, tier }, 1]]),
    gauge("license_expiry_timestamp_seconds", "When the license expires.", timestamp(verdict.expiresAt)),
    gauge("license_grace_end_timestamp_seconds", "When its grace period ends.", timestamp(verdict.graceEndsAt)),
    gauge("fallback_end_timestamp_seconds", "When a time-boxed fallback ends.", timestamp(verdict.fallbackEndsAt)),
    gauge("license_warning", "The verdict's warnings. Always 1.", labelled("code", warnings)),
    gauge("limit", "Each granted limit; +Inf if unlimited.", labelled("limit", limits)),
  ];
}

function labelled(label: string, values: Iterable<[string, number]>): Sample[] {
  return [...values].map(([name, value]) => [{ [label]: name }, value]);
}

function timestamp(time: string | undefined): Sample[] {
  const instant = parseTime(time ?? "");
  return instant === undefined ? [] : [[{}, instant / SECOND]];
}

function gauge(name: string, help: string, samples: Sample[]): Metric {
  return { name: `signet_sidecar_${name}`, type: "gauge", help, samples };
}

function counter(name: string, help: string, samples: Sample[]): Metric {
  return { ...gauge(name, help, samples), type: "counter" };
}
