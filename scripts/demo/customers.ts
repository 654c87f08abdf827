// A vendor's folder with invented customers, signed by the issuer's own functions as if over the last years.
import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DAY, formatTime, type Instant } from "../../src/api/time.js";
import { initVendor } from "../../src/issuer/init.js";
import type { Issuer } from "../../src/issuer/keys/signer.js";
import type { Order } from "../../src/issuer/order.js";
import { newLicenseId, planIssue } from "../../src/issuer/plans/plan.js";
import { planRenewal } from "../../src/issuer/plans/renewal.js";
import type { LicenseRecord } from "../../src/issuer/records/records.js";
import { revoke } from "../../src/issuer/revoke.js";
import { signAll } from "../../src/issuer/signing.js";
import { readOwnProduct, vendorFolder } from "../../src/issuer/vendor-folder.js";
import type { UsageReport } from "../../src/usage/report.js";

const SPEC = `
  graceDays: 14
  tiers:
    team: {features: [reports], limits: {users: 25, workers: 3}}
    business: {features: [reports, sso], limits: {users: 250, workers: 10}}
    enterprise: {features: [reports, sso, audit_log], limits: {users: unlimited, workers: 40}}
  limits:
    workers: {counts: Replicas}
`;
const TIERS = ["team", "business", "team", "enterprise", "business"];
const STEMS = "Brindlemoor Quillhaven Ostermere Fennwick Larkspindle Tidewold Marrowgate Elmstrand Vantorre".split(" ");
const TRADES = "Logistics Labs Energy Health Robotics Insurance Foods Rail".split(" ");
const ORDERS = `customer,tier,years,limit:users
Cinderholt Mining,business,1,400
Pellucine Optics,team,1,
Wrenfield Water,enterprise,3,unlimited
`;

/** Also writes orders.csv and usage.json there, to drop into the console. */
export async function exampleVendor(dir: string, customers = 64): Promise<void> {
  const now = Math.floor(Date.now() / DAY) * DAY;
  const folder = vendorFolder(dir);
  await initVendor(folder, "acme", undefined, now - 3 * 365 * DAY);
  appendFileSync(folder.product, SPEC);
  const product = await readOwnProduct(folder);
  const at = (daysAgo: number): Issuer => ({
    folder,
    product,
    now: now - daysAgo * DAY,
    passphrase: async () => "",
    warn: () => undefined,
  });
  const issued = await signAll(at(0), async () =>
    Array.from({ length: customers }, (_, index) => {
      const issuer = at(ageOf(index));
      return planIssue(issuer, { ...orderOf(index, now), id: newLicenseId(product, issuer.now) });
    }),
  );
  const renew = async (record: LicenseRecord, daysAgo: number, order: Order) => {
    const plan = async () => [await planRenewal(at(daysAgo), record.licenseId, { years: 1, ...order })];
    return (await signAll(at(daysAgo), plan))[0].record;
  };
  const second = await renew(issued[0].record, 725, { limits: { users: 60 } });
  const third = await renew(second, 360, { tier: "business" });
  for (const { record } of issued.slice(1, 24).filter(({ record }) => (record.expiresAt ?? 0) < now + 30 * DAY))
    await renew(record, 25, {});
  await revoke(at(0), { ids: [issued[5].record.licenseId], reason: "Refunded" });
  writeFileSync(join(dir, "orders.csv"), ORDERS);
  writeFileSync(join(dir, "usage.json"), JSON.stringify(usageOf(third, now), null, 2));
}

function ageOf(index: number): number {
  return index === 0 ? 1083 : Math.ceil(Math.sqrt((index * 0.618) % 1) * 378);
}

function orderOf(index: number, now: Instant): Order {
  const round = Math.floor(index / (STEMS.length * TRADES.length));
  return {
    customer: `${STEMS[index % STEMS.length]} ${TRADES[index % TRADES.length]}${round > 0 ? ` ${round + 1}` : ""}`,
    customerId: `C-${1001 + index}`,
    tier: TIERS[index % TIERS.length],
    years: 1,
    starts: index % 20 === 19 ? now + 40 * DAY : undefined,
  };
}

/** Sixty days of growth, which ends above the limit. */
function usageOf({ licenseId, limits }: LicenseRecord, now: Instant): UsageReport {
  const [start, limit] = [now - 60 * DAY, limits.workers ?? 0];
  const days = Array.from({ length: 60 }, (_, day) => {
    const [peak, peakAt] = [
      4 + Math.floor(day / 9) + (day % 7 < 5 ? day % 3 : 0),
      formatTime(start + (day + 0.5) * DAY),
    ];
    return { date: peakAt.slice(0, 10), peak, peakAt, limit, secondsOver: peak > limit ? 5400 : 0 };
  });
  const { peak, peakAt } = days.reduce((highest, day) => (day.peak > highest.peak ? day : highest));
  const secondsOver = days.reduce((sum, day) => sum + day.secondsOver, 0);
  const recorded = { from: formatTime(start), to: formatTime(now) };
  const unobserved = [{ from: formatTime(start + 20.7 * DAY), to: formatTime(start + 21.3 * DAY) }];
  const license = {
    namespace: "production",
    name: "acme",
    product: "acme",
    recorded,
    unobserved,
    limits: [{ name: "workers", unit: "replicas", peak, peakAt, secondsOver, days }],
    changes: [{ at: recorded.from, state: "Valid", mode: "Licensed", reason: "Valid", licenseId }],
  };
  return {
    version: 1,
    clusterId: "7d1c0e52-3b0f-4a57-9c55-0b6a2f1e8d44",
    ...recorded,
    unobserved,
    licenses: [license],
  };
}
