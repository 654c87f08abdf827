import { inspect } from "node:util";
import type { Command } from "commander";
import { errorCode } from "../../../disk/file-access.js";
import { startConsole } from "../../../issuer/console/server.js";
import { IssuerError } from "../../../issuer/issuer-error.js";
import { FOR_REVOCATIONS, forLicenses, type Issuer, openSigner } from "../../../issuer/keys/signer.js";
import { readOwnProduct } from "../../../issuer/vendor-folder.js";
import { printable } from "../../../text/wording.js";
import { portOption } from "../../options.js";
import { UsageError } from "../../program.js";
import { stopSignal } from "../../service.js";
import { issuerOf, refusing, type SigningFlags, signingCommand, thisSecond, warn } from "../vendor-command.js";

export function command(): Command {
  return signingCommand("console")
    .description("serve web pages for issuing, renewing and revoking, to this machine alone")
    .addOption(portOption("--port", "the port on 127.0.0.1", 7790))
    .option("--read-only", "show the records and sign nothing; it needs no private key")
    .action(refusing(run));
}

async function run(flags: SigningFlags & { port: number; readOnly?: true }): Promise<void> {
  const { port, readOnly = false } = flags;
  const first = await issuerOf(flags);
  const passphrase = readOnly ? notAskedFor : await openKeys(first);
  const { link, stop } = await startConsole({
    port,
    readOnly,
    issuer: async () => ({ ...first, passphrase, product: await readOwnProduct(first.folder), now: thisSecond() }),
    onFault: (error) => process.stderr.write(`${inspect(error)}\n`),
  }).catch((error: unknown) => {
    throw new UsageError(`The console cannot listen on port ${port} (${errorCode(error)}). Give another --port.`);
  });
  stopSignal().addEventListener("abort", stop);
  const power = readOnly ? "read the records" : "sign licenses";
  process.stdout.write(
    `The console for ${printable(first.product.name)} is at\n\n  ${link}\n\nAnyone on this machine who has that link can ${power}. Press Ctrl-C to stop.\n`,
  );
}

/** Asks now, while someone is at the terminal. Returns a source of passphrases that never asks. */
async function openKeys(issuer: Issuer): Promise<Issuer["passphrase"]> {
  const known = new Map<string, string>();
  const passphrase = async (path: string): Promise<string> => {
    const answer = known.get(path) ?? (await issuer.passphrase(path));
    known.set(path, answer);
    return answer;
  };
  await openSigner({ ...issuer, passphrase }, forLicenses(issuer.product)).catch((error: unknown) => {
    throw error instanceof IssuerError ? new UsageError(`${error.message} To sign nothing, add --read-only.`) : error;
  });
  await openSigner({ ...issuer, passphrase, warn: () => undefined }, FOR_REVOCATIONS).catch((error: unknown) => {
    if (!(error instanceof IssuerError)) throw error;
    warn([`The console cannot revoke. ${error.message}`]);
  });
  return async (path) => known.get(path) ?? notAskedFor(path);
}

function notAskedFor(path: string): never {
  throw new IssuerError(`${path} needs a passphrase, which is asked for only at the start. Start the console again.`);
}
