// Runs the command that holds a vendor's key: the message goes in, and what it prints comes back unchecked.
import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { type FileHandle, mkdtemp, open, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Algorithm } from "../../api/product-spec.js";
import { SECOND } from "../../api/time.js";
import { fileError } from "../../disk/file-access.js";
import { plural, printable, quote, shorten } from "../../text/wording.js";
import { IssuerError } from "../issuer-error.js";
import { PLAIN_NAME, PLAIN_NAME_RULE } from "../vendor-folder.js";
import type { StoredKey } from "./key-store.js";

/** The longest signature, of an 8192-bit RSA key, is 3 KiB in hex with spaces. */
const MAX_OUTPUT_BYTES = 8192;
const LONGEST_COMPLAINT = 300;
/** An agent that the command started may keep its output open for ever. */
const WAIT_FOR_OUTPUT_MS = 1000;
/** How a shell says that a program is missing or may not be run. */
const CANNOT_RUN = [126, 127];

export interface SignCommand {
  /** For the shell. It may hold a secret, so no message quotes it. */
  line: string;
  env: Readonly<Record<string, string | undefined>>;
  timeoutSeconds: number;
  /** Gets the command's standard error as it comes, with control characters escaped. */
  show: (text: string) => void;
}

export async function runSignCommand(
  command: SignCommand,
  { id, use }: StoredKey,
  message: Uint8Array,
  algorithm: Algorithm,
): Promise<Buffer> {
  // The id is the name of a shared file, and scripts put it in paths and arguments.
  if (!PLAIN_NAME.test(id))
    throw new IssuerError(`${quote(id)} is no key id. Rename its .pub file, with ${PLAIN_NAME_RULE}.`);
  const env = { ...command.env, SIGNET_KEY_ID: id, SIGNET_KEY_USE: use, SIGNET_ALGORITHM: algorithm };
  const input = await namelessFile(message);
  try {
    // Not detached: it keeps the terminal, to ask for a PIN and to get Ctrl-C.
    const child = spawn(command.line, { shell: true, env, stdio: [input.fd, "pipe", "pipe"] });
    return await outputOf(child, command, id);
  } finally {
    await input.close();
  }
}

export function commandFailure(id: string, what: string): IssuerError {
  return new IssuerError(`The sign command for the key ${quote(id)} ${what}`);
}

/** Node's pipes are sockets, which /dev/stdin cannot open, and openssl wants an Ed25519 message's size beforehand. */
async function namelessFile(content: Uint8Array): Promise<FileHandle> {
  let folder: string | undefined;
  try {
    folder = await mkdtemp(join(tmpdir(), "signet-"));
    await writeFile(join(folder, "message"), content, { mode: 0o600 });
    return await open(join(folder, "message"));
  } catch (error) {
    throw fileError("write to", tmpdir(), error);
  } finally {
    if (folder) await rm(folder, { recursive: true, force: true });
  }
}

function outputOf(child: ChildProcess, { timeoutSeconds, show }: SignCommand, id: string): Promise<Buffer> {
  let [output, said] = [Buffer.alloc(0), ""];
  let timer: NodeJS.Timeout;
  return new Promise<Buffer>((resolve, reject) => {
    const fail = (what: string): void => reject(commandFailure(id, what));
    const conclude = (): void => (child.exitCode === 0 ? resolve(output) : fail(howItEnded(child, said)));
    const late = `gave no signature in ${plural(timeoutSeconds, "second")}. Check what it waits for, or raise --sign-timeout.`;
    timer = setTimeout(fail, timeoutSeconds * SECOND, late);
    child.stdout?.on("data", (chunk: Buffer) => {
      output = Buffer.concat([output, chunk]);
      if (output.length > MAX_OUTPUT_BYTES)
        fail(`printed more than ${MAX_OUTPUT_BYTES} bytes. Make it print only the signature.`);
    });
    child.stderr?.setEncoding("utf8").on("data", (text: string) => {
      said = (said + text).slice(-MAX_OUTPUT_BYTES);
      show(text.replaceAll("\t", " ").split(/\r?\n/).map(printable).join("\n"));
    });
    child.on("error", (error: NodeJS.ErrnoException) => fail(`could not be started (${error.code}). Check the shell.`));
    child.on("close", conclude).on("exit", () => {
      clearTimeout(timer);
      timer = setTimeout(conclude, WAIT_FOR_OUTPUT_MS).unref();
    });
  }).finally(() => {
    clearTimeout(timer);
    if (child.pid !== undefined && child.exitCode === null && child.signalCode === null) killTree(child.pid);
    child.stdout?.destroy();
    child.stderr?.destroy();
  });
}

/** With its last words, for a user who does not see the terminal. */
function howItEnded({ exitCode, signalCode }: ChildProcess, said: string): string {
  const last = printable(shorten(said.trim().split("\n").at(-1) ?? "", LONGEST_COMPLAINT));
  const how = `${exitCode === null ? signalCode : `exit code ${exitCode}`}${last && `: ${last}`}`;
  return CANNOT_RUN.includes(exitCode ?? 0)
    ? `could not be run (${how}). Check --sign-command or SIGNET_SIGN_COMMAND, and that the program is executable.`
    : `failed (${how}). Put that right, and try again.`;
}

/** It shares our process group, so what it started is found by parent. Without pgrep, only the shell ends. */
function killTree(pid: number): void {
  const { error, stdout } = spawnSync("pgrep", ["-P", String(pid)], { encoding: "utf8" });
  try {
    process.kill(pid, "SIGKILL");
  } catch {
    // It ended meanwhile.
  }
  if (!error) for (const child of stdout.match(/\d+/g) ?? []) killTree(Number(child));
}
