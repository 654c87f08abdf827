// What an installation holds, as it is stored: in a Secret, or in a state folder.
import * as z from "zod/mini";
import { $ZodError } from "zod/v4/core";
import { productSpecSchema } from "../../api/product-spec.js";
import { type Instant, timeSchema } from "../../api/time.js";
import { decodeFiles, encodeFiles, type Files } from "../files.js";
import { entryOf, type TrustedKey, trustedKeys } from "../product/keys.js";
import { type Product, ProductError, resolveProduct } from "../product/product.js";
import { type Fault, Rejection, unlessFault } from "../reasons.js";
import { type Snapshot, wholeSpec } from "../snapshot.js";
import type { Held } from "./held.js";

const filesSchema = z.array(z.pipe(z.record(z.string(), z.string()), z.transform(decodeFiles)));

const recordSchema = z.object({
  version: z.literal(1),
  product: z.object({ name: z.string(), spec: z.optional(z.unknown()) }),
  keys: productSpecSchema.shape.keys,
  licenses: filesSchema,
  manifests: filesSchema,
  revocations: filesSchema,
  clusters: z.array(
    z.object({ clusterId: z.string(), licenseIds: z.array(z.string()), leftAt: z.optional(timeSchema) }),
  ),
  firstStartAt: z.optional(timeSchema),
});

/** Undefined for a product that is not usable. */
export type OpenProduct = (name: string, spec: unknown) => Product | undefined;

/** The same content always gives the same text. */
export function encodeHeld(productName: string, held: Held): string {
  const iso = (instant: Instant | undefined): string | undefined =>
    instant === undefined ? undefined : new Date(instant).toISOString();
  const record = {
    version: 1,
    product: { name: productName, spec: held.product?.spec },
    keys: held.keys.map(entryOf),
    licenses: held.licenses.map(encodeFiles),
    manifests: held.manifests.map(encodeFiles),
    revocations: held.revocations.map(encodeFiles),
    clusters: held.clusters.map((cluster) => ({ ...cluster, leftAt: iso(cluster.leftAt) })),
    firstStartAt: iso(held.firstStartAt),
  };
  return `${JSON.stringify(record, null, 1)}\n`;
}

/** Undefined if the text is no such record. */
export function decodeHeld(
  text: string,
  open: OpenProduct = openProduct,
): { productName: string; held: Held } | undefined {
  try {
    const { version: _, product, keys, ...rest } = recordSchema.parse(JSON.parse(text));
    const held = { ...rest, product: open(product.name, product.spec), keys: trustedKeys({ keys }) };
    return { productName: product.name, held };
  } catch (error) {
    if (error instanceof SyntaxError || error instanceof $ZodError || error instanceof Rejection) return undefined;
    throw error;
  }
}

/** What a snapshot shows to have been held. For a release that kept no held record, that is all there is. */
export function heldIn(snapshot: Snapshot, open: OpenProduct = openProduct): Held {
  const { artifacts, facts, boundHere } = snapshot;
  const here =
    boundHere && facts.clusterId !== undefined ? [{ clusterId: facts.clusterId, licenseIds: boundHere }] : [];
  const { product, keys } = productIn(snapshot, open);
  const { kept = [], keptManifests = [], rememberedRevocations = [] } = artifacts;
  // Such a release had a renewal that waited behind a kept license among the supplied files alone.
  const waiting = !snapshot.forOlderReaders && kept.length > 0 ? artifacts : {};
  const present = (all: readonly (Files | Fault | undefined)[]): Files[] =>
    all.flatMap((each) => unlessFault(each) ?? []);
  return {
    product,
    keys,
    licenses: present([waiting.license, ...kept]),
    manifests: present([waiting.manifests, ...keptManifests]),
    revocations: present([artifacts.revocations, ...rememberedRevocations]),
    clusters: [...here, ...(facts.formerClusters ?? [])],
    firstStartAt: product?.spec.fallback?.days === undefined ? undefined : facts.firstStartAt,
  };
}

/** Its product lists the held keys too. Those must not come back as listed ones, which vouch for new files. */
function productIn(snapshot: Snapshot, open: OpenProduct): Pick<Held, "product" | "keys"> {
  const [{ name }, facts] = [snapshot.product, snapshot.facts];
  const product = open(name, wholeSpec(snapshot));
  const isUnlisted = ({ fingerprint }: TrustedKey): boolean => facts.unlistedKeys?.includes(fingerprint) ?? false;
  if (!product?.keys.some(isUnlisted)) return { product, keys: [] };
  const listed = product.keys.filter((key) => !isUnlisted(key)).map(entryOf);
  return { product: open(name, { ...product.spec, keys: listed }), keys: product.keys.filter(isUnlisted) };
}

function openProduct(name: string, spec: unknown): Product | undefined {
  try {
    return resolveProduct(name, spec);
  } catch (error) {
    if (error instanceof ProductError) return undefined;
    throw error;
  }
}
