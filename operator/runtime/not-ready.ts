import type { Reason } from "../../crds/index.ts";
import { explain } from "../../lib/gel/errors.ts";
import { currentHealth, hasStatus, type Reported } from "../../lib/kube/index.ts";

/** Why a resource is not Ready. Steps throw these; the controller turns them into conditions, events and retries. */
export abstract class NotReady extends Error {
  abstract readonly state: "reconciling" | "stalled" | "off";
  /** For a cause whose end no watch shows. */
  requeueAt = Infinity;

  constructor(
    readonly reason: Reason,
    message: string,
  ) {
    super(message);
  }
}

/** It is expected to pass by itself. */
export class Waiting extends NotReady {
  readonly state = "reconciling";
}

/** Someone has to act. It is still retried, since not every remedy shows up in a watch. */
export class Stalled extends NotReady {
  readonly state = "stalled";
}

/** It waits for something that only a person can bring about, such as an object that does not exist. */
export class Missing extends Waiting {}

/** The work was cut off, so the same attempt may succeed. */
export class Interrupted extends Stalled {}

/** The spec asks for something that is not usable, such as a stopped server. */
export class Off extends NotReady {
  readonly state = "off";
}

/** Whether it stays until someone acts. */
export function isLasting(cause: NotReady): boolean {
  return cause instanceof Waiting ? cause instanceof Missing : !(cause instanceof Interrupted);
}

/** For a wait on another object, which may be absent or may itself wait for a person. */
export function waitingFor(other: Reported | undefined, reason: Reason, message: string): Waiting {
  const isUnderWay = other && (currentHealth(other)?.state ?? "reconciling") === "reconciling";
  return isUnderWay ? new Waiting(reason, message) : new Missing(reason, message);
}

/** What any error means for the resource. */
export function notReadyFor(error: unknown): NotReady {
  if (error instanceof NotReady) return error;
  return hasStatus(error, 400, 422)
    ? new Stalled("InvalidSpec", error.message)
    : new Waiting("Retrying", explain(error));
}
