import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import * as z from "zod";

/** A request to change something, whether or not it succeeded. */
export interface Write {
  readonly user: string;
  readonly verb: string;
  readonly resource: string;
  readonly subresource: string | undefined;
  readonly namespace: string | undefined;
  readonly name: string | undefined;
}

const POLICY = {
  apiVersion: "audit.k8s.io/v1",
  kind: "Policy",
  omitStages: ["RequestReceived"],
  rules: [
    { level: "None", users: ["system:apiserver"] },
    { level: "Metadata", verbs: ["create", "update", "patch", "delete", "deletecollection"] },
  ],
};

const entrySchema = z.object({
  verb: z.string(),
  user: z.object({ username: z.string().default("") }),
  objectRef: z.object({
    resource: z.string(),
    subresource: z.string().optional(),
    namespace: z.string().optional(),
    name: z.string().optional(),
  }),
});

/** Writes the policy into the folder, and returns the API server's flags for it. */
export function prepareAuditLog(dir: string): string[] {
  const policyFile = join(dir, "audit-policy.json");
  writeFileSync(policyFile, JSON.stringify(POLICY));
  return [
    `--audit-policy-file=${policyFile}`,
    `--audit-log-path=${join(dir, "audit.log")}`,
    "--audit-log-maxsize=10000",
  ];
}

export function readWrites(dir: string): Write[] {
  // What follows the last newline is empty, or still being written.
  const lines = readFileSync(join(dir, "audit.log"), "utf8").split("\n").slice(0, -1);
  return lines.map((line) => {
    const { verb, user, objectRef } = entrySchema.parse(JSON.parse(line));
    const { resource, subresource, namespace, name } = objectRef;
    return { user: user.username, verb, resource, subresource, namespace, name };
  });
}
