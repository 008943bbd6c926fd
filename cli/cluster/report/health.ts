import { currentHealth, type Health } from "../../../lib/kube/conditions.ts";
import { paint, type Style } from "../../terminal/messages.ts";
import type { Resource } from "../objects/wait.ts";

const COLOURS: Record<Health["state"], Style> = {
  ready: "green",
  reconciling: "yellow",
  stalled: "red",
  off: "dim",
  unobserved: "dim",
};

export function healthOf(object: Resource): Health {
  const message = "The operator has not looked at this spec yet.";
  return currentHealth(object) ?? { state: "reconciling", reason: "Pending", message };
}

/** One word for a table. */
export function stateOf(object: Resource): string {
  const { state, reason } = healthOf(object);
  return paint(COLOURS[state], reason);
}

/** For a message about something that cannot be done yet. */
export function whyNot(kind: string, object: Resource): string {
  const { reason, message } = healthOf(object);
  return `${kind} ${object.metadata.name} is ${reason}: ${message}`;
}
