// How what is deployed compares with what is granted.
import type { LimitStatus, WorkloadStatus } from "../api/workload-status.js";

/** The substance of a condition. */
export interface ConditionResult {
  status: "True" | "False" | "Unknown";
  reason: string;
  message: string;
}

export interface CheckResult {
  workloads: WorkloadStatus[];
  limits: LimitStatus[];
  coherent: ConditionResult;
  withinLimits: ConditionResult;
}
