// The half of the decision that depends on content alone: signatures and claims. It is the costly half.
import { digestOfFiles, sha256Hex } from "../digest.js";
import type { Artifacts, Files } from "../files.js";
import type { Product } from "../product/product.js";
import { attempt, type Fault, isFault, unlessFault } from "../reasons.js";
import type { VerifiedLicense } from "../terms.js";
import { unfoldSignature } from "./formats/envelope.js";
import { type Manifests, verifyManifests } from "./manifests.js";
import { newestOfEachKey, type RevocationList, verifyRevocations } from "./revocations.js";
import { verifyLicense } from "./verify-license.js";
import { WeakCache } from "./weak-cache.js";

export interface HeldLicense {
  files: Files;
  outcome: VerifiedLicense | Fault;
}

export interface VerifiedArtifacts {
  product: Product;
  license: VerifiedLicense | Fault | undefined;
  licenseSource?: string | undefined;
  manifests: Manifests | Fault | undefined;
  revocations: RevocationList | Fault | undefined;
  /** The most recently supplied first, as are the manifests. */
  heldLicenses: readonly HeldLicense[];
  heldManifests: readonly Manifests[];
  /** Of the supplied and remembered lists that verify, the newest of each key: another reader may know only some keys. */
  revocationLists: readonly RevocationList[];
  /** Outcomes by the digest of their files, for the next call to reuse. */
  outcomes: Outcomes;
}

/** Each holds a few at most, and an operator keeps these for every License, so they are lists and not Maps. */
interface Outcomes {
  licenses: Outcome<VerifiedLicense>[];
  manifests: Outcome<Manifests>[];
  lists: Outcome<RevocationList>[];
}

interface Outcome<T> {
  digest: string;
  result: T | Fault;
}

/** Outcomes for all who verify in one process, so that a document which many have is verified and held once. */
export class SharedOutcomes {
  readonly licenses = new WeakCache<Outcome<VerifiedLicense>>();
  readonly manifests = new WeakCache<Outcome<Manifests>>();
  readonly lists = new WeakCache<Outcome<RevocationList>>();
}

/** It verifies only the files that are neither in the `earlier` result under the same product, nor in `shared`. */
export async function verifyArtifacts(
  product: Product,
  artifacts: Artifacts,
  earlier?: VerifiedArtifacts,
  clusterId?: string,
  shared?: SharedOutcomes,
): Promise<VerifiedArtifacts> {
  const known = earlier && isSameProduct(earlier.product, product) ? earlier.outcomes : undefined;
  const outcomes: Outcomes = { licenses: [], manifests: [], lists: [] };
  const under = { product, clusterId };
  const license = once(verifier(verifyLicense, under, shared?.licenses), outcomes.licenses, known?.licenses);
  const manifests = once(verifier(verifyManifests, under, shared?.manifests), outcomes.manifests, known?.manifests);
  const list = once(verifier(verifyRevocations, under, shared?.lists), outcomes.lists, known?.lists);

  const candidate = artifacts.license && (await license(artifacts.license));
  const current = artifacts.manifests && (await manifests(artifacts.manifests));
  const heldLicenses: HeldLicense[] = [];
  for (const files of artifacts.kept ?? []) heldLicenses.push({ files, outcome: await license(files) });
  const heldManifests: (Manifests | Fault)[] = [];
  for (const files of artifacts.keptManifests ?? []) heldManifests.push(await manifests(files));
  const revocations = artifacts.revocations && (await list(artifacts.revocations));
  for (const files of artifacts.rememberedRevocations ?? []) await list(files);
  return {
    product,
    license: candidate,
    licenseSource: artifacts.licenseSource,
    manifests: current,
    revocations,
    heldLicenses,
    heldManifests: heldManifests.flatMap((each) => unlessFault(each) ?? []),
    revocationLists: newestOfEachKey(outcomes.lists.flatMap(({ result }) => unlessFault(result) ?? [])),
    // An array that was pushed to has room for 16 more, and its copy has none.
    outcomes: {
      licenses: outcomes.licenses.slice(),
      manifests: outcomes.manifests.slice(),
      lists: outcomes.lists.slice(),
    },
  };
}

function isSameProduct(one: Product, other: Product): boolean {
  return one === other || (one.name === other.name && JSON.stringify(one.spec) === JSON.stringify(other.spec));
}

function once<T extends object>(
  verify: (files: Files, digest: string) => Promise<Outcome<T>>,
  outcomes: Outcome<T>[],
  known: readonly Outcome<T>[] = [],
): (source: Files | Fault) => Promise<T | Fault> {
  return async (source) => {
    if (isFault(source)) return source;
    const digest = digestOfFiles(source);
    const isOfSource = (outcome: Outcome<T>): boolean => outcome.digest === digest;
    const outcome = outcomes.find(isOfSource) ?? known.find(isOfSource) ?? (await verify(source, digest));
    if (!outcomes.includes(outcome)) outcomes.push(outcome);
    return outcome.result;
  };
}

/** A shared outcome's key covers every argument of `verify`, so nobody gets one that was reached under other rules. */
function verifier<T extends object>(
  verify: (files: Files, product: Product, clusterId?: string) => Promise<T>,
  { product, clusterId }: { product: Product; clusterId: string | undefined },
  shared: WeakCache<Outcome<T>> | undefined,
): (files: Files, digest: string) => Promise<Outcome<T>> {
  const afresh = async (files: Files, digest: string): Promise<Outcome<T>> => ({
    digest,
    result: await attempt(() => verify(unfolded(files), product, clusterId)),
  });
  if (!shared) return afresh;
  return async (files, digest) => {
    const key = sha256Hex(JSON.stringify([digest, digestOfProduct(product), clusterId]));
    return shared.get(key) ?? shared.add(key, await afresh(files, digest));
  };
}

const productDigests = new WeakMap<Product, string>();

function digestOfProduct(product: Product): string {
  const digest = productDigests.get(product) ?? sha256Hex(JSON.stringify(product));
  productDigests.set(product, digest);
  return digest;
}

/** The repair is in the files that are held and published, so that older sidecars read them too. */
function unfolded(files: Files): Files {
  return new Map([...files].map(([name, bytes]) => [name, unfoldSignature(bytes)]));
}
