// The flags that say what a license grants, for `issue` and `renew`.
import { type Command, InvalidArgumentError } from "commander";
import { MAX_DAYS } from "../../api/product-spec.js";
import { jsonOrText } from "../../issuer/as-written.js";
import { MAX_YEARS, mergeOrders, type Order, parseOrder, readOrder } from "../../issuer/order.js";
import { messageOf } from "../../text/wording.js";
import { wholeNumber } from "../options.js";
import { commaSeparated } from "./vendor-command.js";

type Table = Record<string, unknown>;

export interface OrderFlags {
  from?: string;
  id?: string;
  customer?: string;
  customerId?: string;
  tier?: string;
  days?: number;
  years?: number;
  expires?: string;
  starts?: string;
  issuedAt?: string;
  graceDays?: number;
  features?: string[];
  feature?: string[];
  withoutFeature?: string[];
  limit?: Table;
  value?: Table;
  claim?: Table;
  clusterId?: string[];
  versions?: string;
  productionUse?: boolean;
}

export function withOrderOptions(command: Command): Command {
  return command
    .optionsGroup("The license:")
    .option("-f, --from <file>", "read these terms from a YAML file; flags win over it")
    .option("--customer <name>", "whom it is for")
    .option("--customer-id <id>", "your own id for them")
    .option("--tier <tier>", "the tier, whose features and limits in the product are the defaults")
    .option("--days <days>", "how long it lasts", wholeNumber(1, MAX_DAYS))
    .option("--years <years>", "the same, in calendar years", wholeNumber(1, MAX_YEARS))
    .option("--expires <date>", 'its last day in UTC, an RFC 3339 time, or "never"')
    .option("--starts <date>", "its first day in UTC, or an RFC 3339 time (default: at once)")
    .option("--grace-days <days>", "a grace period of its own, in place of the product's", wholeNumber(0, MAX_DAYS))
    .option("--feature <name>", "add a feature (repeatable)", commaSeparated)
    .option("--without-feature <name>", "take a feature away (repeatable)", commaSeparated)
    .option("--features <a,b>", "exactly these features, in place of the defaults", commaSeparated)
    .option("--limit <name=n>", 'a number, "unlimited", or "omit" to grant none (repeatable)', assignment)
    .option("--value <name=value>", "a setting for the app, as JSON or plain text (repeatable)", assignment)
    .option("--claim <name=value>", "jwt only: one more claim, by name or JSON Pointer (repeatable)", assignment)
    .option("--cluster-id <id>", 'bind it to the cluster with this id; "" for none (repeatable)', commaSeparated)
    .option("--versions <range>", 'the releases that it covers, such as ">=2.0.0 <3.0.0"')
    .option("--production-use", "allow production use (the default, but for the tier of an evaluation fallback)")
    .option("--no-production-use", "for evaluation only")
    .option("--id <id>", "its id (default: a new random one)")
    .option("--issued-at <time>", "backdate it");
}

export async function orderOf(flags: OrderFlags): Promise<Order> {
  const { id, customer, customerId, tier, days, expires, starts, issuedAt, graceDays, features, versions } = flags;
  const sameName = { id, customer, customerId, tier, days, expires, starts, issuedAt, graceDays, features, versions };
  const given = {
    ...sameName,
    years: flags.years,
    addFeatures: flags.feature,
    removeFeatures: flags.withoutFeature,
    limits: flags.limit,
    values: flags.value,
    claims: flags.claim,
    clusterIds: flags.clusterId,
    productionUse: flags.productionUse,
  };
  return mergeOrders(flags.from === undefined ? {} : await readOrder(flags.from), parseOrder(given, "The flags"));
}

function assignment(text: string, earlier: Table = {}): Table {
  const [, name, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (name === undefined || value === undefined) throw new InvalidArgumentError("Write it as name=value.");
  if (name === "__proto__") throw new InvalidArgumentError("That name is reserved. Choose another.");
  try {
    return { ...earlier, [name]: jsonOrText(value, "It") };
  } catch (error) {
    throw new InvalidArgumentError(messageOf(error));
  }
}
