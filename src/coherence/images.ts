// A workload's images against the signed product manifest. A digest decides; a name helps only where none does.

import { type Grant, sortedSet } from "../license/terms.js";
import type { ProductManifest } from "../license/verify/manifests.js";
import { compareText } from "../text/order.js";
import {
  digestMismatch,
  digestUnknown,
  imageEditionNotGranted,
  imageFeatureNotGranted,
  imageNotInManifest,
  imageSwapped,
  type Remark,
} from "./findings.js";
import {
  type ImageReference,
  isSameImage,
  parseImage,
  partsAfterRegistry,
  reportedDigest,
  sharedEnding,
} from "./image-reference.js";
import { type Container, type Outdated, type Subject } from "./workload.js";

type SignedImage = ProductManifest["images"][number];

/** One container of one Pod. */
interface Run {
  pod: string;
  image: string;
  reference: ImageReference;
  digest: string | undefined;
  conclusive: boolean;
  unedited: boolean;
}

export class ImageRules {
  readonly #images: readonly SignedImage[];
  readonly #grant: Grant;

  constructor({ images }: ProductManifest, grant: Grant) {
    this.#images = images.map((image) => ({ ...image, digests: image.digests.map((each) => each.toLowerCase()) }));
    this.#grant = grant;
  }

  /** Only the template's containers are looked for in its Pods: any other was injected. */
  check({ workload, pods }: Subject): Remark[] {
    const inOrder = pods.toSorted((one, other) => compareText(one.name, other.name));
    return workload.containers.flatMap((container) => {
      const runs = inOrder.flatMap(({ name, containers }) =>
        containers.filter((each) => each.name === container.name).map((each) => runOf(name, each)),
      );
      const remarks = [
        ...this.#checkTemplate(container, runs, workload.outdated),
        ...(workload.outdated === "none" ? this.#checkSwaps(container, runs) : []),
      ];
      return distinct(remarks).map((remark) => ({ ...remark, container: container.name }));
    });
  }

  #checkTemplate(container: Container, runs: readonly Run[], outdated: Outdated): Remark[] {
    const reference = parseImage(container.image);
    // The runtime enforces a digest in the template, though it may report another one, of one platform or a mirror.
    if (reference.digest !== undefined) return this.#checkDigest(container, reference.digest);
    // Outside a rollout, a Pod with a signed digest is this template's image, whatever admission named it.
    const isOfTemplate = (run: Run): boolean =>
      isSameImage(reference, run.reference) || (outdated === "none" && this.#signedAs(run).length > 0);
    const reported = runs.filter((run) => run.digest !== undefined && isOfTemplate(run));
    const telling = reported.filter(
      (run) => this.#byDigest(run.digest).length > 0 || (run.conclusive && outdated !== "any"),
    );
    const digests = sortedSet(telling.flatMap(({ digest }) => digest ?? []));
    const someUnknown = digests.length === 0 || (outdated !== "any" && telling.length < reported.length);
    return [
      ...digests.flatMap((digest) => this.#checkDigest(container, digest)),
      ...(someUnknown ? this.#checkName(container, runs) : []),
    ];
  }

  #checkDigest(container: Container, digest: string): Remark[] {
    const signed = this.#byDigest(digest);
    if (signed.length > 0) return this.#checkNeeds(signed);
    const named = this.#byName(container);
    return named[0] ? [digestMismatch(named[0].name, digest, digestsOf(named))] : this.#unlisted(container);
  }

  #checkName(container: Container, runs: readonly Run[]): Remark[] {
    const { path } = parseImage(container.image);
    // A Pod that runs a signed digest from the same repository shows what a mirror has renamed.
    const shown = runs.filter(({ reference }) => reference.path.join("/") === path.join("/"));
    const named = this.#byName(container);
    const candidates = named.length > 0 ? named : shown.flatMap(({ digest }) => this.#byDigest(digest));
    if (candidates.length === 0) return this.#unlisted(container);
    return [...this.#checkNeeds(candidates), digestUnknown(container.image, digestsOf(candidates))];
  }

  #checkSwaps(container: Container, runs: readonly Run[]): Remark[] {
    const template = parseImage(container.image);
    return runs
      .filter(({ reference }) => !isSameImage(template, reference))
      .flatMap((run) => {
        const { pod, image, digest, unedited } = run;
        const signed = this.#signedAs(run);
        if (signed.length > 0) return this.#checkNeeds(signed);
        // It has not started, and may yet report a signed digest.
        if (unedited && digest === undefined) return [];
        const ofProduct = this.#byDigest(digest).length > 0 || this.#byName({ ...container, image }).length > 0;
        return container.companion && !ofProduct ? [] : [imageSwapped(pod, image, container.image)];
      });
  }

  /** What an edited Pod reports may still be of the image that it ran before, so there only its spec counts. */
  #signedAs({ unedited, reference, digest }: Run): SignedImage[] {
    return this.#byDigest(unedited ? digest : reference.digest);
  }

  /** An image that is listed more than once is allowed if any of its entries is. */
  #checkNeeds(entries: readonly SignedImage[]): Remark[] {
    const { tier, features: granted } = this.#grant;
    const remarks = entries.map(({ name, editions, features }) => {
      const missing = sortedSet(features ?? []).filter((feature) => !granted.includes(feature));
      return [
        ...(editions?.length && !editions.includes(tier ?? "") ? [imageEditionNotGranted(name, editions, tier)] : []),
        ...(missing.length > 0 ? [imageFeatureNotGranted(name, missing, granted)] : []),
      ];
    });
    return remarks.reduce((fewest, each) => (each.length < fewest.length ? each : fewest));
  }

  #unlisted({ image, companion }: Container): Remark[] {
    return companion ? [] : [imageNotInManifest(image, sortedSet(this.#images.map(({ name }) => name)))];
  }

  #byDigest(digest: string | undefined): SignedImage[] {
    return digest === undefined ? [] : this.#images.filter(({ digests }) => digests.includes(digest));
  }

  /** The entries that share the longest ending. A companion must share more: linkerd/proxy is not acme/proxy. */
  #byName({ image, companion }: Container): SignedImage[] {
    const reference = parseImage(image);
    const scores = this.#images.map(({ name }) => {
      const signed = parseImage(name);
      const shared = sharedEnding(reference, signed);
      return companion && shared < partsAfterRegistry(signed) ? 0 : shared;
    });
    const best = Math.max(1, ...scores);
    return this.#images.filter((_, index) => scores[index] === best);
  }
}

function runOf(pod: string, { image, imageId, unedited = false }: Container): Run {
  const reference = parseImage(image);
  const known =
    reference.digest === undefined ? reportedDigest(imageId) : { digest: reference.digest, conclusive: true };
  return { pod, image, reference, digest: known?.digest, conclusive: known?.conclusive ?? false, unedited };
}

function digestsOf(entries: readonly SignedImage[]): string[] {
  return sortedSet(entries.flatMap(({ digests }) => digests));
}

/** Many Pods with one fault make one finding. */
function distinct(remarks: readonly Remark[]): Remark[] {
  const seen = new Set<string>();
  return remarks.filter(({ code, found }) => !seen.has(`${code} ${found}`) && seen.add(`${code} ${found}`));
}
