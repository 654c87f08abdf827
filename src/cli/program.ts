// What both bins share: how a call is run, and how it ends.
import { Command, CommanderError } from "commander";
import { FileError } from "../disk/file-access.js";
import { ProductError } from "../license/product/product.js";
import { printable } from "../text/wording.js";

export const EXIT = { ok: 0, refused: 1, wrongCall: 2 } as const;

/** A call that cannot be carried out as given. Its message names the cause and the remedy. */
export class UsageError extends Error {}

/** Each command is loaded only when it is called, so that the sidecar never pays for the Kubernetes client. */
export type Commands = Readonly<Record<string, () => Promise<{ command(): Command }>>>;

declare const SIGNET_VERSION: string;

export async function runProgram(name: string, description: string, commands: Commands): Promise<void> {
  const program = new Command(name).description(description).version(SIGNET_VERSION);
  const called = Object.entries(commands).filter(([each]) => each === process.argv[2]);
  for (const [, load] of called.length > 0 ? called : Object.entries(commands)) {
    program.addCommand((await load()).command());
  }
  try {
    await throwingOnExit(program).parseAsync();
  } catch (error) {
    process.exitCode = report(name, error);
  }
}

function throwingOnExit(command: Command): Command {
  for (const child of command.commands) throwingOnExit(child);
  return command.exitOverride().showHelpAfterError("Add --help to see how to call it.");
}

function report(name: string, error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.ok : EXIT.wrongCall;
  if (!(error instanceof UsageError || error instanceof FileError || error instanceof ProductError)) throw error;
  process.stderr.write(`${name}: ${error.message.split("\n").map(printable).join("\n")}\n`);
  return EXIT.wrongCall;
}
