// A limit on memory or CPU, as a container runtime sets it.
import { existsSync, mkdirSync, readFileSync, rmdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";

export interface ControlGroup {
  /** A command that runs another in the group. */
  wrapper: string[];
  read(setting: string): number;
  remove(): void;
}

/** A new group below this process's own. Undefined without root and cgroup v1. */
export function controlGroup(controller: "memory" | "cpu", settings: Record<string, number>): ControlGroup | undefined {
  const own = new RegExp(`^\\d+:${controller}(?:,\\w+)*:(.*)$`, "m").exec(
    readFileSync("/proc/self/cgroup", "utf8"),
  )?.[1];
  const parent = join("/sys/fs/cgroup", controller, own ?? "");
  if (own === undefined || process.getuid?.() !== 0 || !existsSync(parent)) return undefined;
  const group = join(parent, `signet-bench-${process.pid}`);
  const fileOf = (setting: string): string => join(group, `${controller}.${setting}`);
  mkdirSync(group);
  for (const [setting, value] of Object.entries(settings)) writeFileSync(fileOf(setting), String(value));
  return {
    wrapper: ["sh", "-c", 'echo $$ > "$0" && exec "$@"', join(group, "cgroup.procs")],
    read: (setting) => Number(readFileSync(fileOf(setting), "utf8")),
    remove: () => rmdirSync(group),
  };
}
