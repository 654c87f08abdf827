// The half of the decision that depends on content alone: signatures and claims. It is the costly half.
import { digestOfFiles } from "../digest.js";
import type { Artifacts, Files } from "../files.js";
import type { Product } from "../product/product.js";
import { attempt, type Fault, isFault, unlessFault } from "../reasons.js";
import type { VerifiedLicense } from "../terms.js";
import { unfoldSignature } from "./formats/envelope.js";
import { type Manifests, verifyManifests } from "./manifests.js";
import { newestOfEachKey, type RevocationList, verifyRevocations } from "./revocations.js";
import { verifyLicense } from "./verify-license.js";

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

/** Given the `earlier` result under the same product, it verifies only the files that have changed. */
export async function verifyArtifacts(
  product: Product,
  artifacts: Artifacts,
  earlier?: VerifiedArtifacts,
  clusterId?: string,
): Promise<VerifiedArtifacts> {
  const known = earlier && isSameProduct(earlier.product, product) ? earlier.outcomes : undefined;
  const outcomes: Outcomes = { licenses: [], manifests: [], lists: [] };
  const license = once(
    product,
    (files) => verifyLicense(files, product, clusterId),
    outcomes.licenses,
    known?.licenses,
  );
  const manifests = once(product, verifyManifests, outcomes.manifests, known?.manifests);
  const list = once(product, verifyRevocations, outcomes.lists, known?.lists);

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
    outcomes,
  };
}

function isSameProduct(one: Product, other: Product): boolean {
  return one === other || (one.name === other.name && JSON.stringify(one.spec) === JSON.stringify(other.spec));
}

function once<T extends object>(
  product: Product,
  verify: (files: Files, product: Product) => Promise<T>,
  outcomes: Outcome<T>[],
  known: readonly Outcome<T>[] = [],
): (source: Files | Fault) => Promise<T | Fault> {
  return async (source) => {
    if (isFault(source)) return source;
    const digest = digestOfFiles(source);
    const isOfSource = (outcome: Outcome<T>): boolean => outcome.digest === digest;
    const outcome = outcomes.find(isOfSource) ??
      known.find(isOfSource) ?? { digest, result: await attempt(() => verify(unfolded(source), product)) };
    if (!outcomes.includes(outcome)) outcomes.push(outcome);
    return outcome.result;
  };
}

/** The repair is in the files that are held and published, so that older sidecars read them too. */
function unfolded(files: Files): Files {
  return new Map([...files].map(([name, bytes]) => [name, unfoldSignature(bytes)]));
}
