import { DEFAULT_SPARES } from "../../../crds/constants/defaults.ts";
import { SNAPSHOTS } from "../../../crds/constants/kinds.ts";
import type { Snapshot } from "../../../crds/schemas/snapshot.ts";
import { openCluster } from "../../cluster/cluster.ts";
import { printable } from "../../cluster/objects/manifest.ts";
import { eventTable, recentEvents } from "../../cluster/report/events.ts";
import { healthOf, stateOf } from "../../cluster/report/health.ts";
import { nextStep } from "../../cluster/report/next-step.ts";
import type { ClusterOptions, OutputOptions } from "../../options.ts";
import { show } from "../../terminal/output.ts";
import { facts, sections } from "../../terminal/table.ts";

export async function run(options: ClusterOptions & OutputOptions, name: string): Promise<void> {
  const cluster = openCluster(options);
  const snapshot = await cluster.get(SNAPSHOTS, name);
  const events = options.output ? [] : await recentEvents(cluster, [`Snapshot/${name}`], 5);
  const { spec, status } = snapshot;
  const summary = {
    Snapshot: `${name} in namespace ${cluster.namespace}, of Branch ${spec.branch}`,
    State: `${stateOf(snapshot)}. ${healthOf(snapshot).message}`,
    "Kept on": status?.instance,
    Taken: status?.takenAt && `${status.takenAt}, ${status.masked ? "masked" : "unmasked"}`,
    Revision: status?.revision,
    Spares: `${status?.readySpares ?? 0} of ${spec.spares ?? DEFAULT_SPARES}`,
    "Next refresh": status?.nextRefresh,
  };
  const details = {
    "Kept as they are": keptIn(status),
    "Made by an expression, which sees the original values": status?.fromExpressions?.join("\n"),
    Warnings: status?.warnings?.join("\n"),
    Events: eventTable(events),
    "Next step": nextStep(snapshot, spec.to?.instance ?? status?.instance?.split("/")[1] ?? ""),
  };
  show(options, printable(SNAPSHOTS, snapshot), () => facts(summary) + sections(details));
}

function keptIn(status: Snapshot["status"]): string | undefined {
  if (status?.masked === false) return "Every row, with all its properties.";
  return status?.kept && ["Ids, links, and values that are written in a migration.", ...status.kept].join("\n");
}
