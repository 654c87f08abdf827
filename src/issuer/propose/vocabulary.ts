// What vendors call each term. A pattern is tried on a claim's words, and an earlier one in a list is the better match.

/** The claim's name ends in one of these. */
function ending(names: string): RegExp {
  return new RegExp(`(^|_)(${names})$`);
}

/** The claim's name has one of these. */
function having(names: string): RegExp {
  return new RegExp(`(^|_)(${names})(_|$)`);
}

/** The whole name, but for an object around all of the terms. */
function whole(names: string): RegExp {
  return new RegExp(`^((licen[sc]e|lic|payload|data|claims|info|terms|spec)_)*(${names})$`);
}

export const LICENSE_ID = [
  /(^|_)licen[sc]e_(id|uuid|number)$/,
  whole("lid"),
  whole("jti"),
  whole("id|uuid|uid|serial|serial_number"),
];
export const CUSTOMER = [
  ending("(company|organi[sz]ation|org|licensee)(_name)?"),
  whole("(customer|client|account|tenant|holder|owner)(_name)?|issued_to|licensed_to"),
  whole("sub"),
  whole("name|(customer|account|consumer)_id"),
];
export const TIER = [
  whole("tier"),
  whole("(plan|edition|sku)_(short_name|code)"),
  whole("(tier|plan|edition|sku)(_name)?|feature_set"),
  ending("(plan|edition)_name"),
  whole("(product_)?subscription|package|level|type"),
];
export const AUDIENCE = [whole("(product|app|application)(_name|_id|_slug)?")];
export const CLUSTER_IDS = [
  ending("(cluster|deployment|install|installation|instance|machine|hardware)_(uu|u)?ids?"),
  whole("did|fingerprint"),
];
export const TRIAL = [whole("(is_)?(trial|eval|evaluation|demo|nfr)(_licen[sc]e)?")];
export const PRODUCTION_USE = [whole("(is_|for_)?production(_use)?")];

const ENDS = "exp|lexp|expir[a-z]*|(valid|good)_(until|till|to|through|thru)|not_after|ends?|until";
export const EXPIRY = [
  whole(`((term|validity|subscription|contract)_)?(${ENDS})(_at|_on)?(_date|_time|_timestamp|_ts|_ms|_utc)?`),
];
/** Such as the end of support, which ends the license only if nothing else does. */
export const ANY_END = having(`${ENDS}|terminat[a-z]*|deadline`);
export const GRACE = [having("grace"), ending("terminates_at")];
export const ISSUED = [ending("iat|(issued?|created?|creation|signed|generated)(_at|_on|_date|_time)?(_ms)?")];
export const START = [
  ending("nbf|not_before|valid_from|(starts?|begins?|effective)(_at|_on|_from|_date|_time)?(_ms)?"),
];

export const FEATURES = [
  whole("features"),
  whole("(enabled_)?features|feature_flags|entitlements|modules|capabilities"),
  whole("add_?ons|flags|scopes|products|prod|tags"),
];
export const LIMITS = [whole("limits"), whole("quotas?|caps|allowances")];
export const VALUES = [whole("values"), whole("metadata|meta|settings|properties|custom")];
export const LIMIT = having("max|maximum|limits?|quotas?|count|seats|users|nodes|cap|capacity|bytes");

/** Numbers and switches that grant nothing. */
export const BOOKKEEPING =
  /(^|_)(id|ids|jti|sub|aid|uid|nonce|serial|version|ver|rev|revision|sequence|schema|zip|phone)$|^[vn]$|(^|_)(warn|grace|update|refresh)_/;
/** A switch that takes away. As a feature it would be misread. */
export const RESTRICTION = ending("revoked|suspended|disabled|banned|blocked|expired|active|valid");
/** Never mapped, since a term is shown in status and logs, and never printed. */
export const SECRET = ending(
  "key|secret|password|passwd|passphrase|credentials?|jwt|(access|auth|api|refresh|registry)_token|^token",
);
