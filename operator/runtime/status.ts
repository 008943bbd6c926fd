import { isDeepStrictEqual } from "node:util";
import { GROUP, REQUESTS, type CommonStatus } from "../../crds/index.ts";
import { conditionsFor, hasStatus, lastHealth, type Health, type Kind } from "../../lib/kube/index.ts";
import { notReadyFor, type NotReady } from "./not-ready.ts";
import type { Resource, Scope } from "./scope.ts";

export type StatusFields<T extends Resource> = Partial<NonNullable<T["status"]>>;

/** Collects what a reconcile has to report. Its fields cannot be read back: steps give each other values. */
export class StatusBuilder<T extends Resource = Resource> {
  private readonly fields = {};
  private readonly warnings: string[] = [];
  private readonly causes: NotReady[] = [];
  /** When something is due, such as an expiry. */
  dueAt = Infinity;
  /** A step has written from a cache that was behind, so the reconcile is repeated and reports nothing. */
  conflict: Error | undefined;

  /** Why the resource is not Ready, in the order in which that was found. */
  get blockers(): readonly NotReady[] {
    return this.causes;
  }

  get isClear(): boolean {
    return this.causes.length === 0 && !this.conflict;
  }

  /** A field that is not set stays as it was. */
  set(fields: StatusFields<T> | undefined): void {
    Object.assign(this.fields, fields);
  }

  warn(...warnings: string[]): void {
    this.warnings.push(...warnings);
  }

  /** Keeps the resource from being Ready, and lets the reconcile go on. */
  block(cause: NotReady): void {
    this.causes.push(cause);
    this.requeueAt(cause.requeueAt);
  }

  /** Runs a step whose failure, of any kind, should be reported without keeping the later steps from running. */
  async attempt<R>(step: () => Promise<R>): Promise<R | undefined> {
    try {
      return await step();
    } catch (error) {
      if (hasStatus(error, 409)) this.conflict = error;
      else this.block(notReadyFor(error));
      return undefined;
    }
  }

  requeueAt(time: number): void {
    this.dueAt = Math.min(this.dueAt, time);
  }

  build(object: T, health: Health): CommonStatus {
    const ready = health.state === "ready";
    // A reconcile that stopped early has not seen everything that there is to warn about.
    const warnings = [...new Set([...(ready ? [] : (object.status?.warnings ?? [])), ...this.warnings])].slice(-16);
    return {
      ...object.status,
      ...this.fields,
      observedGeneration: object.metadata.generation,
      conditions: conditionsFor(object, health, new Date()),
      warnings: warnings.length > 0 ? warnings : undefined,
      handledRequests: ready ? requestsOn(object) : withRetrySeen(object),
    };
  }
}

/** Writes the status, only if it differs, and records an event for each transition. */
export async function writeStatus<T extends Resource>(
  kind: Kind<T>,
  { object, context, event }: Scope<T>,
  status: CommonStatus,
  health: Health,
): Promise<void> {
  if (isDeepStrictEqual(object.status, JSON.parse(JSON.stringify(status)))) return;
  context.caches.of(kind).remember(await context.kube.applyStatus(kind, object, status));

  const before = lastHealth(object);
  if (before?.state !== health.state || before.reason !== health.reason) {
    const troubled = health.state === "stalled" || health.reason === "Retrying";
    await event(troubled ? "Warning" : "Normal", health.reason, health.message);
  }
  for (const warning of status.warnings ?? []) {
    if (!object.status?.warnings?.includes(warning)) await event("Warning", "Attention", warning);
  }
}

/** Any reconcile honours a request to retry. Its echo tells a client that a stall is news, and not the one before. */
function withRetrySeen({ metadata, status }: Resource): Record<string, string> | undefined {
  const token = metadata.annotations?.[REQUESTS.reconcile];
  return token === undefined ? status?.handledRequests : { ...status?.handledRequests, [REQUESTS.reconcile]: token };
}

function requestsOn({ metadata }: Resource): Record<string, string> | undefined {
  const requests = Object.entries(metadata.annotations ?? {}).filter(([name]) => name.startsWith(`${GROUP}/`));
  return requests.length > 0 ? Object.fromEntries(requests) : undefined;
}
