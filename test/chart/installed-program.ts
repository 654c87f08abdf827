import { spawnSync } from "node:child_process";

/** Whether to skip the tests that need a program which is not installed. In CI they run, and fail. */
export function lacks(program: string) {
  return !process.env.CI && spawnSync(program, ["--version"]).error !== undefined;
}
