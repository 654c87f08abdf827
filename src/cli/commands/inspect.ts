import { stat } from "node:fs/promises";
import { basename } from "node:path";
import { Command } from "commander";
import { archivesIn } from "../../customer/delivery/bundle.js";
import { type Claims, decodeFile } from "../../customer/delivery/claims.js";
import { ARCHIVE_SUFFIX } from "../../customer/delivery/layout.js";
import { readSmallFile, readStream } from "../../disk/file-access.js";
import { readLicensePath } from "../../disk/license-files.js";
import {
  among,
  type Files,
  KNOWN_FILES,
  LICENSE_FILES,
  mayBeLicense,
  ONE_FILE,
  pickFiles,
} from "../../license/files.js";
import { attempt, isFault } from "../../license/reasons.js";
import { printable } from "../../text/wording.js";
import { clusterIdOption, type Output, outputOption } from "../options.js";
import { EXIT, UsageError } from "../program.js";
import { jsonText } from "../verdict-text.js";

type Inspected = { file: string } & (Claims | { error: string });

const NOTICE = 'UNVERIFIED: this is what the files say of themselves, and anyone can write that. Run "signet verify".';

export function command(): Command {
  return new Command("inspect")
    .description("show what a license, manifest, revocation list, product or key claims, without verifying it")
    .argument("<path>", "a file, a folder of the vendor's files, or - for standard input")
    .addOption(clusterIdOption())
    .addOption(outputOption())
    .addHelpText("after", "\nExits 0 if every file could be read, which says nothing of whether it is genuine; else 1.")
    .action(inspect);
}

async function inspect(path: string, { output, clusterId }: { output: Output; clusterId?: string }): Promise<void> {
  const files: Inspected[] = [];
  const given = await filesAt(path);
  // A checkout that is named by itself has its key beside it.
  const beside = { files: path.endsWith(".lic") ? await readLicensePath(path) : given, clusterId };
  for (const [file, bytes] of given) {
    const decoded = await attempt(() => decodeFile(file, bytes, beside));
    files.push({ file, ...(isFault(decoded) ? { error: decoded.message } : decoded) });
  }
  const text = (): string => [`${NOTICE}\n`, ...files.map(fileText)].join("\n");
  process.stdout.write(output === "json" ? jsonText({ verified: false, notice: NOTICE, files }) : text());
  process.exitCode = files.some((file) => "error" in file) ? EXIT.refused : EXIT.ok;
}

async function filesAt(path: string): Promise<Files> {
  if (path === "-") return new Map([["standard input", await readStream(process.stdin)]]);
  const entry = await stat(path).catch(() => undefined);
  if (entry?.isFile() && path.endsWith(ARCHIVE_SUFFIX)) throw packed(path);
  if (!entry?.isDirectory()) return new Map([[basename(path), await readSmallFile(path)]]);
  const all = await readLicensePath(path);
  const hasLicense = pickFiles(all, among(LICENSE_FILES)) !== undefined;
  if (!hasLicense && (await archivesIn(path)).length > 0) throw packed(path);
  // Beside a license, license.txt is a copy of it or the product's terms of use.
  const isShown = (name: string): boolean =>
    KNOWN_FILES.includes(name) || (mayBeLicense(name) && !(hasLicense && name === ONE_FILE));
  const files = all.size === 1 ? all : pickFiles(all, isShown);
  if (files) return files;
  throw new UsageError(`${path} has no license, manifest or revocation list under its usual name. Name the file.`);
}

function packed(path: string): UsageError {
  return new UsageError(
    `${path} is a packed delivery. Run "signet bundle verify", unpack it, and inspect that folder.`,
  );
}

function fileText(file: Inspected): string {
  if ("error" in file) return `${printable(file.error)}\n`;
  return `${printable(file.file)}: an unverified ${file.kind}\n${jsonText(file.claims)}`;
}
