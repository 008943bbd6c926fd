import { randomBytes } from "node:crypto";
import type { KubeClient } from "./client.ts";
import { EVENTS, type Event } from "./kinds.ts";
import type { Kind, KubeObject } from "./objects.ts";

export interface Notice {
  type: "Normal" | "Warning";
  reason: string;
  message: string;
}

const LONGEST_MESSAGE = 1024;

export async function recordEvent(client: KubeClient, kind: Kind, object: KubeObject, notice: Notice): Promise<void> {
  const { name, namespace, uid } = object.metadata;
  const now = new Date().toISOString();
  await client.create(EVENTS, {
    metadata: { namespace, name: `${name.slice(0, 200)}.${Date.now().toString(16)}${randomBytes(3).toString("hex")}` },
    involvedObject: { apiVersion: kind.apiVersion, kind: kind.kind, name, namespace, uid },
    ...notice,
    message: notice.message.slice(0, LONGEST_MESSAGE),
    source: { component: "gel-operator" },
    firstTimestamp: now,
    lastTimestamp: now,
    count: 1,
  });
}

/** Oldest first. */
export async function eventsAbout(client: KubeClient, { metadata }: KubeObject): Promise<Event[]> {
  const selection = { namespace: metadata.namespace, fieldSelector: `involvedObject.uid=${metadata.uid ?? ""}` };
  return (await client.list(EVENTS, selection)).sort((a, b) => timeOf(a).localeCompare(timeOf(b)));
}

export function timeOf({ lastTimestamp, metadata }: Event): string {
  return lastTimestamp ?? metadata.creationTimestamp ?? "";
}
