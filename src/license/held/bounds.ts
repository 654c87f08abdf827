// How much an installation holds. The held record and the snapshot must each fit in a Secret, in base64.
import { MAX_KEYS } from "../../api/product-spec.js";
import type { Instant } from "../../api/time.js";
import { choose, endOf, periodsOf } from "../decide/choose.js";
import { offersOf } from "../decide/offers.js";
import type { Files } from "../files.js";
import { unlessFault } from "../reasons.js";
import type { Facts } from "../verdict.js";
import { findRevocation, type RevocationList } from "../verify/revocations.js";
import type { HeldLicense, VerifiedArtifacts } from "../verify/verify-artifacts.js";

export const BOUNDS = { licenses: 16, manifests: 8, keys: MAX_KEYS, clusters: 8, bytes: 640 * 1024 } as const;

/** What is supplied always stays. The room that is left goes to licenses, then to lists, then to earlier manifests. */
export function withinBounds(verified: VerifiedArtifacts, facts: Facts, now: Instant): VerifiedArtifacts {
  const offers = offersOf(verified, facts);
  const chosen = choose(periodsOf(offers), now)?.offer.license;
  const lastsUntil = ({ outcome }: HeldLicense): Instant => {
    const license = unlessFault(outcome);
    if (!license || findRevocation(offers.revocations, license.terms.licenseId)) return -Infinity;
    // The one in force outlasts even the perpetual ones.
    return license === chosen ? Infinity : Math.min(endOf(license, offers), Number.MAX_VALUE);
  };
  const ends = new Map(verified.heldLicenses.map((each) => [each, lastsUntil(each)]));
  const longestFirst = [...ends]
    .sort(([, one], [, other]) => Number(one < other) - Number(one > other))
    .map(([each]) => each);

  const supplied = offers.supplied?.license;
  const revokesSupplied = (list: RevocationList): boolean =>
    !!supplied && !!findRevocation([list], supplied.terms.licenseId);
  const newestFirst = offers.revocations.toSorted((one, other) => other.issuedAt - one.issuedAt);
  const revocation = newestFirst.find(revokesSupplied);
  // A reader whose pinned keys lag behind a rotation can verify only a superseded list.
  const forLaggingReaders = revocation ? verified.revocationLists.filter(revokesSupplied) : [];

  const room = new Room(BOUNDS.bytes - JSON.stringify(verified.product.spec).length);
  room.reserve([supplied, unlessFault(verified.manifests), revocation]);
  const licenses = room.take(longestFirst.slice(0, BOUNDS.licenses));
  const lists = room.take([...newestFirst, ...forLaggingReaders]);
  return {
    ...verified,
    heldLicenses: verified.heldLicenses.filter((each) => licenses.includes(each)),
    heldManifests: room.take(verified.heldManifests.slice(0, BOUNDS.manifests)),
    revocationLists: lists,
  };
}

/** Files that are in it already take no more. */
class Room {
  readonly #taken = new Set<Files>();
  #left: number;

  constructor(bytes: number) {
    this.#left = bytes;
  }

  reserve(items: readonly ({ files: Files } | undefined)[]): void {
    for (const item of items) if (item) this.#add(item.files);
  }

  take<T extends { files: Files }>(items: readonly T[]): T[] {
    const fits = ({ files }: T): boolean => this.#taken.has(files) || (sizeOf(files) <= this.#left && this.#add(files));
    return [...new Set(items)].filter(fits);
  }

  #add(files: Files): true {
    this.#taken.add(files);
    this.#left -= sizeOf(files);
    return true;
  }
}

function sizeOf(files: Files): number {
  return [...files.values()].reduce((sum, { length }) => sum + length, 0);
}
