// A preset is plain data: a vendor can write any of this in a product.
import type { PRESET_NAMES, ProductSpec } from "../../api/product-spec.js";

const claiimBase = ["gate", "chron", "pim", "aiorg", "skills", "policies", "docker_compose"];
const claiimPaid = [...claiimBase, "helm_chart", "saml_oidc", "ha", "mssql", "compliance_pack"];
const claiimEvaluation = { features: claiimBase, limits: { agents: 3, aiorgs: 1 } };

const claiim: ProductSpec = {
  format: "signed-json",
  graceDays: 0,
  clockSkewSeconds: 0,
  tiers: {
    evaluation: claiimEvaluation,
    // A paid license lists only the paid flags.
    professional: { features: claiimPaid, alwaysFeatures: claiimBase },
    sovereign: {
      features: [...claiimPaid, "mtls_mesh", "airgap_bundle"],
      alwaysFeatures: claiimBase,
      limits: { agents: null, aiorgs: null },
      fixed: true,
    },
  },
  onlyListedTiers: true,
  unlimitedOnlyIn: { agents: ["sovereign"] },
  featuresOnlyIn: { mtls_mesh: ["sovereign"], airgap_bundle: ["sovereign"] },
  fallback: {
    when: "NoLicense",
    tier: "evaluation",
    ...claiimEvaluation,
    values: { chron_retention_days: 90, data_residency: "customer-owned-database" },
    productionUse: false,
    days: 60,
  },
  limits: { agents: { error: "agent_limit_reached" }, aiorgs: { error: "aiorg_limit_reached" } },
  sources: { pathVariable: "LICENSE_PATH", defaultPath: "/etc/claiim/license.json", tierVariable: "TIER" },
};

const aigrcBase = ["static_governance", "kinetic_governance"];
const aigrcPaid = [...aigrcBase, "kill_switch", "capability_decay", "multi_jurisdiction", "priority_support"];
const aigrcCommunity = {
  features: aigrcBase,
  limits: { agents: 10, assets: 50, users: 5, repositories: 3, api_calls_per_month: 10_000 },
};

const aigrc: ProductSpec = {
  format: "jwt",
  algorithms: ["RS256", "ES256"],
  issuer: "https://license.aigos.dev",
  audience: "aigrc",
  keyIdPrefix: "key",
  keyRotationMonths: 6,
  claims: {
    valuesByName: {
      organization_id: "/organization/id",
      contact_email: "/organization/contact_email",
      allowed_domains: "/organization/allowed_domains",
    },
  },
  graceDays: 14,
  clockSkewSeconds: 300,
  requiredClaims: ["iss", "sub", "aud", "exp", "iat", "jti", "tier", "features", "limits"],
  tiers: {
    community: { ...aigrcCommunity, alwaysFeatures: aigrcBase },
    professional: {
      features: aigrcPaid,
      limits: { agents: 100, assets: 500, users: 25, repositories: 20, api_calls_per_month: 100_000 },
    },
    enterprise: {
      features: [...aigrcPaid, "sso_integration", "custom_policies", "audit_export", "sla_guarantee"],
      limits: { agents: null, assets: null, users: null, repositories: null, api_calls_per_month: null },
    },
  },
  onlyListedTiers: true,
  inheritTierLimits: true,
  fallback: { when: "Always", tier: "community", ...aigrcCommunity, productionUse: true },
  sources: { configFile: ".aigrc.yaml", tokenVariable: "AIGRC_LICENSE_KEY" },
};

const noxa: ProductSpec = { format: "detached", graceDays: 0 };

export const PRESETS: Readonly<Record<(typeof PRESET_NAMES)[number], ProductSpec>> = { claiim, aigrc, noxa };
