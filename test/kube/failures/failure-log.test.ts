import { pino } from "pino";
import { expect, test } from "vitest";
import { ApiError } from "../../../src/kube/api-error.js";
import { FailureLog } from "../../../src/kube/failures/failure-log.js";

test("a failure is logged once for each subject and cause, and again after a success", () => {
  const lines: string[] = [];
  const failures = new FailureLog(pino({}, { write: (line) => lines.push(JSON.parse(line).error) }), "failed");
  const refuse = (words: string, subject = "a") => failures.failed(new ApiError(words, 403, "Forbidden"), subject);
  refuse("held-3fa2: exceeded quota, used: 10");
  refuse("held-77c1: exceeded quota, used: 11");
  refuse("a policy forbids it");
  refuse("a policy forbids it");
  refuse("a policy forbids it", "b");
  failures.worked("a");
  refuse("a policy forbids it");
  refuse("a policy forbids it", "b");
  expect(lines).toEqual([
    "ApiError: held-3fa2: exceeded quota, used: 10",
    ...Array(3).fill("ApiError: a policy forbids it"),
  ]);
});
