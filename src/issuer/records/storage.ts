// Writing that two issuers can do at once.
import { randomBytes } from "node:crypto";
import { link, mkdir, readdir, readFile, rm, stat, unlink, writeFile } from "node:fs/promises";
import { hostname } from "node:os";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { errorCode, fileError, isAbsent, writeAtomically } from "../../disk/file-access.js";
import type { Files } from "../../license/files.js";
import { IssuerError } from "../issuer-error.js";

const LOCK_WAIT_MS = 30_000;
const LOCK_POLL_MS = 50;
const NO_HARD_LINKS = ["EPERM", "ENOTSUP", "ENOSYS"];

export async function makeFolder(path: string, mode?: number): Promise<void> {
  await mkdir(path, { recursive: true, mode }).catch((error: unknown) => {
    throw fileError("create the folder", path, error);
  });
}

/** The names in a folder that end in `suffix`, sorted. A folder that does not exist has none. */
export async function namesIn(folder: string, suffix = ""): Promise<string[]> {
  const names = await readdir(folder).catch((error: unknown) => {
    if (isAbsent(error)) return [];
    throw fileError("read", folder, error);
  });
  return names.filter((name) => name.endsWith(suffix) && !name.startsWith(".")).sort();
}

/** The file appears whole or not at all. Returns false, and changes nothing, if one is there already. */
export async function createFile(path: string, content: string | Uint8Array, mode = 0o644): Promise<boolean> {
  const temporary = `${path}.${randomBytes(6).toString("hex")}.tmp`;
  await makeFolder(dirname(path));
  try {
    await writeFile(temporary, content, { flag: "wx", mode, flush: true }).catch((error: unknown) => {
      throw fileError("write", path, error);
    });
    return await createLink(temporary, path);
  } finally {
    await unlink(temporary).catch(() => undefined);
  }
}

/** Gives a file a second name. Returns false if that is taken. */
export async function createLink(existing: string, path: string): Promise<boolean> {
  if (dirname(existing) !== dirname(path)) await makeFolder(dirname(path));
  try {
    // Unlike a rename, a link refuses to replace. A FAT memory stick has none, and gets an exclusive write.
    await link(existing, path).catch(async (error: unknown) => {
      if (!NO_HARD_LINKS.includes(errorCode(error) ?? "")) throw error;
      await writeFile(path, await readFile(existing), { flag: "wx", mode: (await stat(existing)).mode, flush: true });
    });
    return true;
  } catch (error) {
    if (errorCode(error) === "EEXIST") return false;
    throw fileError("write", path, error);
  }
}

/** Creates all of the files or none. */
export async function createFiles(folder: string, files: Files): Promise<void> {
  const created: string[] = [];
  try {
    for (const [name, content] of files) {
      const path = join(folder, name);
      if (!(await createFile(path, content))) {
        throw new IssuerError(`${path} exists already. Move it away, or give another --out.`);
      }
      created.push(path);
    }
  } catch (error) {
    for (const path of created) await rm(path, { force: true });
    throw error;
  }
}

export async function replaceFiles(folder: string, files: Files): Promise<void> {
  await makeFolder(folder);
  for (const [name, content] of files) await writeAtomically(join(folder, name), content);
}

/** Lets one issuer at a time read, change and write what `path` stands for. */
export async function withLock<T>(path: string, work: () => Promise<T>): Promise<T> {
  const lock = `${path}.lock`;
  for (let waited = 0; !(await createFile(lock, `${process.pid}\n${hostname()}\n`)); waited += LOCK_POLL_MS) {
    await removeIfAbandoned(lock);
    if (waited >= LOCK_WAIT_MS) {
      throw new IssuerError(`${lock} shows that another issuer is at work. If none is running, delete that file.`);
    }
    await sleep(LOCK_POLL_MS);
  }
  try {
    return await work();
  } finally {
    await rm(lock, { force: true });
  }
}

/** Of those who find that its holder has died, one at a time looks again and removes it. */
async function removeIfAbandoned(lock: string): Promise<void> {
  if (!(await isAbandoned(lock)) || !(await createFile(`${lock}.stale`, ""))) return;
  if (await isAbandoned(lock)) await rm(lock, { force: true });
  await rm(`${lock}.stale`, { force: true });
}

async function isAbandoned(lock: string): Promise<boolean> {
  const [pid, host] = (await readFile(lock, "utf8").catch(() => "")).split("\n");
  try {
    // Signal 0 only asks whether the process exists.
    return host === hostname() && !process.kill(Number(pid), 0);
  } catch (error) {
    return errorCode(error) === "ESRCH";
  }
}

export function jsonFile(value: unknown): Buffer {
  return Buffer.from(`${JSON.stringify(value, null, 2)}\n`);
}
