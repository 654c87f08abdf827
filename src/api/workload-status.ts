// The lists of workloads and limits in a License's status.
import * as z from "zod/mini";
import { COUNTS, described, optional } from "./product-spec.js";

const findingSchema = z.object({
  code: described(z.string(), "What kind of finding this is, in one word."),
  found: described(z.string(), "What the workload has."),
  expected: described(z.string(), "What is granted or signed."),
  message: described(z.string(), "The workload, the cause and the remedy."),
});

export const workloadStatusSchema = z.object({
  kind: described(z.string(), "The workload's kind."),
  name: described(z.string(), "The workload's name."),
  replicas: optional(z.int(), "Its desired replicas, if they count toward a limit."),
  countsToward: optional(z.array(z.string()), "The limits that its replicas use up."),
  perReplica: optional(
    z.record(z.string(), z.number()),
    "For each limit on a resource, what its template lets one replica use.",
  ),
  findings: optional(z.array(findingSchema), "Where it disagrees with the license or the manifests."),
  notes: optional(z.array(findingSchema), "What could not be checked or counted. A note makes no condition False."),
});

export const limitStatusSchema = z.object({
  name: described(z.string(), "The limit's name."),
  limit: optional(z.number(), "What is granted. Absent if unlimited."),
  unlimited: described(z.boolean(), "Whether there is no limit."),
  used: optional(z.number(), "What is in use. Absent if the app counts it, or if it cannot be counted."),
  counts: optional(z.enum(COUNTS), "What the operator counts toward it. Absent if the app counts it."),
  unit: optional(z.string(), "What limit and used are measured in. Absent if the app counts it."),
  resetsAt: optional(z.string(), "For Meter: when the present period ends."),
  pods: optional(
    z.array(
      z.object({
        name: described(z.string(), "The pod's host name."),
        seats: described(z.int(), "How many holders have asked through it."),
      }),
    ),
    "For Seats: the 50 pods of this License that hold the most.",
  ),
});

export type Finding = z.infer<typeof findingSchema>;
export type WorkloadStatus = z.infer<typeof workloadStatusSchema>;
export type LimitStatus = z.infer<typeof limitStatusSchema>;
