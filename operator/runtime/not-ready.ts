import type { Reason } from "../../crds/index.ts";
import { explain } from "../../lib/gel/errors.ts";
import { hasStatus } from "../../lib/kube/index.ts";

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

/** The spec asks for something that is not usable, such as a stopped server. */
export class Off extends NotReady {
  readonly state = "off";
}

/** What any error means for the resource. */
export function notReadyFor(error: unknown): NotReady {
  if (error instanceof NotReady) return error;
  return hasStatus(error, 400, 422)
    ? new Stalled("InvalidSpec", error.message)
    : new Waiting("Retrying", explain(error));
}
