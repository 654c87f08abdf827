// A passphrase comes from a file, the environment or a prompt. A flag's value would show in `ps` and in history.
import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { Option } from "commander";
import { readSmallFile } from "../../disk/file-access.js";
import { decodeText } from "../../license/verify/input/text.js";
import { printable } from "../../text/wording.js";
import { UsageError } from "../program.js";

export interface PassphraseFlags {
  passphraseFile?: string;
}

export function passphraseOption(): Option {
  return new Option(
    "--passphrase-file <file>",
    "read the key's passphrase here, not from $SIGNET_PASSPHRASE or a prompt",
  );
}

export async function passphraseToOpen(flags: PassphraseFlags, path: string): Promise<string> {
  return (await givenPassphrase(flags)) ?? prompt(`Passphrase for ${printable(path)}: `);
}

/** Undefined: the new key stays unencrypted. */
export async function passphraseToSet(flags: PassphraseFlags & { encrypt?: boolean }): Promise<string | undefined> {
  const given = await givenPassphrase(flags);
  if (given !== undefined || !flags.encrypt) return given;
  const typed = await prompt("Passphrase for the new key: ");
  if (typed === (await prompt("Once more: "))) return typed;
  throw new UsageError("The two passphrases differ, so no key was made. Try again.");
}

async function givenPassphrase({ passphraseFile: path }: PassphraseFlags): Promise<string | undefined> {
  if (path === undefined) return process.env.SIGNET_PASSPHRASE || undefined;
  const [line] = decodeText(await readSmallFile(path), path).split(/\r?\n/);
  if (line) return line;
  throw new UsageError(`The first line of ${path} is empty. Put the passphrase there.`);
}

async function prompt(question: string): Promise<string> {
  if (!process.stdin.isTTY) {
    throw new UsageError(
      "A passphrase is needed, and there is no terminal. Give --passphrase-file or SIGNET_PASSPHRASE.",
    );
  }
  const unseen = new Writable({ write: (_chunk, _encoding, done) => done() });
  const lines = createInterface({ input: process.stdin, output: unseen, terminal: true });
  process.stderr.write(question);
  const answer = await new Promise<string>((done) => lines.once("line", done).once("close", () => done("")));
  lines.close();
  process.stderr.write("\n");
  if (answer === "") throw new UsageError("No passphrase was typed, so nothing was done.");
  return answer;
}
