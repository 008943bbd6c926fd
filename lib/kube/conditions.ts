import { timestampOf } from "./objects.ts";

export interface Condition {
  type: string;
  status: "True" | "False" | "Unknown";
  reason: string;
  message: string;
  observedGeneration: number;
  lastTransitionTime: string;
}

export interface Health {
  /** `off` is not usable because the spec says so; `unobserved` is not being looked at. */
  state: "ready" | "reconciling" | "stalled" | "off" | "unobserved";
  reason: string;
  message: string;
}

export interface Reported {
  metadata: { generation?: number };
  status?: { conditions?: Condition[] };
}

const LONGEST_MESSAGE = 4096;

/** The kstatus conditions: `Ready` always, and `Reconciling` or `Stalled` only while true. */
export function conditionsFor(object: Reported, { state, reason, message }: Health, now: Date): Condition[] {
  const condition = (type: string, status: Condition["status"]): Condition => ({
    type,
    status,
    reason,
    message: message.slice(0, LONGEST_MESSAGE),
    observedGeneration: object.metadata.generation ?? 0,
    lastTransitionTime:
      object.status?.conditions?.find((old) => old.type === type && old.status === status)?.lastTransitionTime ??
      timestampOf(now),
  });
  if (state === "ready") return [condition("Ready", "True")];
  if (state === "off") return [condition("Ready", "False")];
  if (state === "unobserved") return [condition("Ready", "Unknown")];
  return [condition("Ready", "False"), condition(state === "stalled" ? "Stalled" : "Reconciling", "True")];
}

/** What the status last said, whichever generation that was about. */
export function lastHealth({ status }: Reported): Health | undefined {
  const ready = status?.conditions?.find(({ type }) => type === "Ready");
  if (!ready) return undefined;
  const has = (wanted: string): boolean => status?.conditions?.some(({ type }) => type === wanted) ?? false;
  const settled = ({ True: "ready", False: "off", Unknown: "unobserved" } as const)[ready.status];
  const state = has("Stalled") ? "stalled" : has("Reconciling") ? "reconciling" : settled;
  return { state, reason: ready.reason, message: ready.message };
}

/** What the status says about the current spec, if it has caught up with it. */
export function currentHealth(object: Reported): Health | undefined {
  const ready = object.status?.conditions?.find(({ type }) => type === "Ready");
  return ready?.observedGeneration === object.metadata.generation ? lastHealth(object) : undefined;
}

export function isReady(object: Reported): boolean {
  return currentHealth(object)?.state === "ready";
}
