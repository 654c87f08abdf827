// Flags that several commands have.
import { InvalidArgumentError, Option } from "commander";
import { type Instant, parseTime } from "../api/time.js";

export type Output = "text" | "json";

export function outputOption(): Option {
  return new Option("-o, --output <format>", "how to print the result").choices(["text", "json"]).default("text");
}

export function productOption(): Option {
  return new Option("--product <file>", "the vendor's LicensedProduct, as YAML or JSON");
}

export function atOption(): Option {
  return new Option("--at <time>", "decide as if it were this RFC 3339 time; a date means its start in UTC").argParser(
    toInstant,
  );
}

export function tierOption(): Option {
  return new Option("--tier <tier>", "the tier that this installation means to run");
}

export function clusterIdOption(): Option {
  return new Option("--cluster-id <id>", "the uid of the kube-system namespace, for a license bound to a cluster");
}

export function stateDirOption(): Option {
  return new Option(
    "--state-dir <folder>",
    "hold licenses here, and remember the first start, revocation lists and the latest time",
  );
}

export function keepLastValidOption(): Option {
  return new Option("--no-keep-last-valid", "let go of the held licenses, so that only the supplied one counts");
}

export function productsDirOption(): Option {
  return new Option(
    "--products-dir <folder>",
    "pin the products in this folder, unless the image has /etc/signet/products",
  );
}

export function portOption(flag: string, description: string, standard: number): Option {
  return new Option(`${flag} <port>`, `${description}; 0 takes any free one`)
    .default(standard)
    .argParser(wholeNumber(0, 65_535));
}

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Give a whole number from ${least} to ${most}.`);
  };
}

function toInstant(text: string): Instant {
  const instant = parseTime(text) ?? parseTime(`${text}T00:00:00Z`);
  if (instant === undefined) throw new InvalidArgumentError("Give a time with its zone, such as 2027-01-31T00:00:00Z.");
  return instant;
}
