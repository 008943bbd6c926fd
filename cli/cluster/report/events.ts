import { timeOf } from "../../../lib/kube/events.ts";
import { EVENTS, type Event } from "../../../lib/kube/kinds.ts";
import { age, table } from "../../terminal/table.ts";
import { unlessForbidden, type Cluster } from "../cluster.ts";

/** The last events about some objects, each given as `Kind/name`. Oldest first. */
export async function recentEvents(cluster: Cluster, subjects: string[], most: number): Promise<Event[]> {
  const events = (await unlessForbidden(cluster.list(EVENTS))) ?? [];
  return events
    .filter((event) => subjects.includes(subjectOf(event)))
    .sort((a, b) => timeOf(a).localeCompare(timeOf(b)))
    .slice(-most);
}

export function eventTable(events: Event[]): string | undefined {
  if (events.length === 0) return undefined;
  const firstLine = (text = ""): string => text.replace(/\n.*/s, "").replace(/^(.{99}).{2,}/, "$1…");
  const rows = events.map((event) => [age(timeOf(event)), subjectOf(event), event.reason, firstLine(event.message)]);
  return table(["AGE", "OBJECT", "REASON", "MESSAGE"], rows);
}

function subjectOf({ involvedObject: { kind = "", name = "" } }: Event): string {
  return `${kind}/${name}`;
}
