import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { folder } from "../support/cli.js";
import { OPERATOR_CHART, render } from "../support/helm.js";
import { lacks } from "./installed-program.js";

const DAY = 86_400;
const RULES = readFileSync("charts/signet/files/alerts.yaml", "utf8");
const DASHBOARD = readFileSync("charts/signet/files/dashboard.json", "utf8");
const PANELS: { title: string; targets: { expr: string }[] }[] = JSON.parse(
  DASHBOARD.replaceAll("$__rate_interval", "5m").replaceAll("$namespace", ".*"),
).panels;

/** A number holds throughout; a string is in promtool's notation. */
type Series = [name: string, labels: string, values: number | string];

const info = (state: string, reason = state): Series => ["license_info", `state="${state}",reason="${reason}"`, 1];
const condition = (type: string, value: number): Series => ["license_condition", `type="${type}"`, value];
const expiry = (days: number): Series => ["license_expiry_timestamp_seconds", "", days * DAY];
const evaluation = (days: number): Series => ["license_fallback_end_timestamp_seconds", "", days * DAY];
const reminder: Series = ["license_warning", 'code="ExpiringSoon"', 1];
const use = (used: number, limit: number, source = "license"): Series[] => [
  [`${source}_limit_used`, 'limit="nodes"', used],
  [`${source}_limit`, 'limit="nodes"', limit],
];
const leader = (value: number): Series => ["operator_leader", "", value];
const reachable = (pod: string, values: Series[2]): Series => ["sidecar_ledger_reachable", `pod="${pod}"`, values];
const ledgerWrites = (result: string, values: string): Series => [
  "operator_ledger_writes_total",
  `result="${result}"`,
  values,
];

/** What is exported for 40 minutes, and every alert that then fires. */
const CASES: [string, Series[], string[]][] = [
  ["a healthy license", [info("Valid"), expiry(200), condition("ExpiringSoon", 0), condition("Coherent", 1)], []],
  ["a perpetual license", [info("Valid"), condition("ExpiringSoon", 0)], []],
  ["no license", [info("Missing", "NoLicense"), evaluation(30)], []],
  ["a reminder", [info("Valid"), reminder, expiry(20), condition("ExpiringSoon", 1)], ["SignetLicenseExpiringSoon"]],
  ["grace", [info("GracePeriod"), expiry(0), condition("ExpiringSoon", 1)], ["SignetLicenseInGrace"]],
  ["expiry", [info("Expired"), expiry(0)], ["SignetLicenseExpired"]],
  ["a forgery", [info("Invalid", "SignatureInvalid")], ["SignetLicenseRejected"]],
  ["a revocation", [info("Revoked")], ["SignetLicenseRejected"]],
  ["a misnamed Secret", [info("Missing", "SecretNotFound")], ["SignetLicenseRejected"]],
  ["a bad renewal", [info("Valid"), ["license_warning", 'code="ReplacementRejected"', 1]], ["SignetRenewalRejected"]],
  ["a gap before a renewal", [["license_warning", 'code="RenewalGap"', 1]], ["SignetLicenseNeedsAttention"]],
  ["a renewal that waits", [["license_warning", 'code="RenewalPending"', 1]], []],
  [
    "an evaluation's reminder",
    [info("Missing", "NoLicense"), evaluation(25), condition("ExpiringSoon", 1), reminder],
    ["SignetEvaluationEnding"],
  ],
  ["an evaluation that a license follows", [info("Missing", "NoLicense"), evaluation(5)], []],
  [
    "an evaluation whose end has passed",
    [info("Missing", "SecretNotFound"), evaluation(0)],
    ["SignetEvaluationEnding", "SignetLicenseRejected"],
  ],
  ["an ended evaluation", [info("Missing", "EvaluationEnded")], ["SignetEvaluationEnding"]],
  ["incoherence", [condition("Coherent", 0)], ["SignetLicenseIncoherent"]],
  ["incoherence that lasts for a rollout", [["license_condition", 'type="Coherent"', "1x32 0x8"]], []],
  ["80% of a limit", use(8, 10), []],
  ["90% of a limit", use(9, 10), ["SignetLimitNear"]],
  ["90% of a limit, as an app reports it", use(9, 10, "sidecar"), ["SignetLimitNear"]],
  ["more than a limit, as an app reports it", use(11, 10, "sidecar"), ["SignetLimitExceeded"]],
  ["all of a limit", use(10, 10), ["SignetLimitNear"]],
  ["more than a limit", use(11, 10), ["SignetLimitExceeded"]],
  ["use of a limit of zero", use(1, 0), ["SignetLimitExceeded"]],
  ["no use of a limit of zero", use(0, 0), []],
  ["no limit", use(500, Infinity), []],
  ["a list that stalls", [["operator_stalled", 'what="secrets"', 1]], ["SignetOperatorStalled"]],
  ["a list that has only just stalled", [["operator_stalled", 'what="secrets"', "_x35 1x5"]], []],
  ["failing reconciles", [["operator_reconciles_total", 'result="error"', "0+1x40"]], ["SignetReconcileErrors"]],
  ["sidecars that reach the ledger", [reachable("a", 1), reachable("b", 1)], []],
  ["one sidecar that does not", [reachable("a", 1), reachable("b", 0)], ["SignetLedgerUnreachable"]],
  ["a ledger that has only just gone", [reachable("a", "1x37 0x3")], []],
  ["failing ledger writes", [ledgerWrites("error", "0+1x40")], ["SignetLedgerWriteErrors"]],
  ["one failed ledger write", [ledgerWrites("error", "0x27 1x12")], []],
  ["ledger writes that conflict", [ledgerWrites("conflict", "0+1x40"), ledgerWrites("success", "0+9x40")], []],
];

function promtool(args: string[], files: Record<string, string | object>) {
  const { status, stdout, stderr, error } = spawnSync("promtool", args, { cwd: folder(files), encoding: "utf8" });
  return status === 0 ? "passed" : `${error?.message ?? ""}${stdout}${stderr}`;
}

function exported(job: string, series: Series[]) {
  return series.map(([name, labels, values]) => ({
    series: `signet_${name}{job="${job}",namespace="shop",license="acme",${labels}}`,
    values: typeof values === "string" ? values : Array(41).fill(String(values).replace("Infinity", "Inf")).join(" "),
  }));
}

function firing(rules: string | object, job: string, series: Series[], alerts: string[]) {
  const input_series = exported(job, series);
  const check = {
    expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
    eval_time: "40m",
    exp_samples: alerts.map((name) => ({ labels: `{alertname="${name}"}`, value: 1 })),
  };
  const suite = { rule_files: ["rules.yaml"], tests: [{ interval: "1m", input_series, promql_expr_test: [check] }] };
  return promtool(["test", "rules", "suite.yaml"], { "rules.yaml": rules, "suite.yaml": suite });
}

describe.skipIf(lacks("promtool"))("the alerts (needs promtool)", () => {
  test.each(CASES)("on %s", (_, series, alerts) => {
    expect(firing(RULES, "signet", [leader(1), ...series], alerts)).toBe("passed");
  });

  test("on an operator that is gone, or only stands by", () => {
    expect(firing(RULES, "signet", [], ["SignetOperatorDown"])).toBe("passed");
    expect(firing(RULES, "signet", [leader(0)], ["SignetOperatorDown"])).toBe("passed");
  });

  test("a PrometheusRule hears only the job of its own ServiceMonitor", async () => {
    const values = { operatorClass: "acme", prometheusRule: { enabled: true }, serviceMonitor: { enabled: true } };
    const objects = await render(OPERATOR_CHART, values);
    const rules = objects.find(({ kind }) => kind === "PrometheusRule").spec;
    const [endpoint] = objects.find(({ kind }) => kind === "ServiceMonitor").spec.endpoints;
    const series = [leader(1), info("Expired")];
    expect(firing(rules, endpoint.relabelings[0].replacement, series, ["SignetLicenseExpired"])).toBe("passed");
    expect(firing(rules, "signet", series, ["SignetOperatorDown"])).toBe("passed");
  });

  test("the expiry alert names the License and the date", () => {
    const { labels, annotations } = parse(RULES).groups[0].rules[0];
    const input_series = [info("Valid"), expiry(20), condition("ExpiringSoon", 1)].map(([name, more, value]) => ({
      series: `signet_${name}{job="signet",pod="signet-1",namespace="shop",license="acme",${more}}`,
      values: `${value}x20`,
    }));
    const alert = {
      exp_labels: { ...labels, namespace: "shop", license: "acme" },
      exp_annotations: { ...annotations, summary: "License shop/acme expires at 1970-01-21 00:00:00 +0000 UTC." },
    };
    const alert_rule_test = [{ eval_time: "15m", alertname: "SignetLicenseExpiringSoon", exp_alerts: [alert] }];
    const suite = { rule_files: ["rules.yaml"], tests: [{ interval: "1m", input_series, alert_rule_test }] };
    expect(promtool(["test", "rules", "suite.yaml"], { "rules.yaml": RULES, "suite.yaml": suite })).toBe("passed");
  });

  test("every query of the dashboard parses", () => {
    const rules = PANELS.flatMap(({ targets }) => targets).map(({ expr }, at) => ({ record: `query:${at}`, expr }));
    const files = { "rules.yaml": { groups: [{ name: "dashboard", rules }] } };
    expect(promtool(["check", "rules", "rules.yaml"], files)).toBe("passed");
  });

  test("the dashboard draws seats and meters apart, each with its limit if it has one", () => {
    const limits = { users: [3, 25], guests: [7, Infinity], calls: [40, 1000], nodes: [2, 5] };
    const input_series = exported("signet", [
      ...Object.entries(limits).flatMap(([name, [used, limit]]): Series[] => [
        ["license_limit_used", `limit="${name}"`, used],
        ["license_limit", `limit="${name}"`, limit],
      ]),
      ["sidecar_seats_held", 'limit="users",pod="a"', 1],
      ["sidecar_seats_held", 'limit="users",pod="b"', 2],
      ["sidecar_seats_held", 'limit="guests",pod="a"', 7],
      ["license_limit_reset_timestamp_seconds", 'limit="calls"', DAY],
    ]);
    const lines = { Seats: [{ users: 3, guests: 7 }, { users: 25 }], Meters: [{ calls: 40 }, { calls: 1000 }] };
    const promql_expr_test = Object.entries(lines).flatMap(([panel, queries]) =>
      queries.map((values, at) => ({
        expr: PANELS.find(({ title }) => title === panel)?.targets[at].expr,
        exp_samples: Object.entries(values).map(([limit, value]) => ({
          labels: `{namespace="shop",license="acme",limit="${limit}"}`,
          value,
        })),
      })),
    );
    const suite = { tests: [{ interval: "1m", input_series, promql_expr_test }] };
    expect(promtool(["test", "rules", "suite.yaml"], { "suite.yaml": suite })).toBe("passed");
  });
});

test("the chart hands the dashboard on unchanged", async () => {
  const objects = await render(OPERATOR_CHART, { grafanaDashboard: { enabled: true } });
  expect(objects.find(({ kind }) => kind === "ConfigMap").data["signet.json"]).toBe(DASHBOARD);
});
