import { gelBranchName } from "../../../crds/helpers/names.ts";
import { migrationSourceOf } from "../../../crds/helpers/sources.ts";
import { BACKUPS, BRANCHES, INSTANCES } from "../../../crds/constants/kinds.ts";
import type { Branch, MigrationRun } from "../../../crds/schemas/branch.ts";
import { shortId } from "../../../lib/gel/migrations/migration.ts";
import { unlessForbidden } from "../../cluster/cluster.ts";
import { eventTable, recentEvents } from "../../cluster/report/events.ts";
import { healthOf, stateOf } from "../../cluster/report/health.ts";
import { gitOpsOwner, printable } from "../../cluster/objects/manifest.ts";
import { nextStep } from "../../cluster/report/next-step.ts";
import { upkeepFacts } from "../../cluster/report/upkeep.ts";
import { undoCommand } from "../../cluster/branches/reset.ts";
import { targetBranch } from "../../cluster/objects/target.ts";
import type { OutputOptions, TargetOptions } from "../../options.ts";
import { counted, print } from "../../terminal/messages.ts";
import { show } from "../../terminal/output.ts";
import { describePlan } from "../../terminal/plan.ts";
import { age, facts, sections, table } from "../../terminal/table.ts";

export async function run(options: TargetOptions & OutputOptions, name: string | undefined): Promise<void> {
  const { cluster, branch } = await targetBranch(options, name);
  if (options.output) {
    show(options, printable(BRANCHES, branch), () => "");
    return;
  }
  const { spec, status } = branch;
  const [events, instance, backups] = await Promise.all([
    recentEvents(cluster, [`Branch/${branch.metadata.name}`], 5),
    unlessForbidden(cluster.find(INSTANCES, spec.instance)),
    unlessForbidden(cluster.list(BACKUPS)),
  ]);
  const details = {
    Warnings: status?.warnings?.join("\n"),
    Pending: status?.plan && describePlan(status.plan),
    Runs: status?.runs && runTable(status.runs),
    Replaced: status?.replaced && describeReplaced(branch),
    Events: eventTable(events),
    "Next step": nextStep(branch, spec.instance),
  };
  const upkeep = instance && upkeepFacts(instance, backups, gelBranchName(branch));
  print(facts({ ...summary(branch), ...upkeep }) + sections(details));
}

function summary(branch: Branch): Record<string, string | undefined> {
  const { metadata, spec, status } = branch;
  const { toRevision } = spec.migrations ?? {};
  const source = migrationSourceOf(branch);
  return {
    Branch: `${metadata.name} in namespace ${metadata.namespace}${spec.protected ? ", protected" : ""}`,
    State: `${stateOf(branch)}. ${healthOf(branch).message}`,
    "In Gel": `${gelBranchName(branch)} on Instance ${spec.instance}`,
    Revision: status?.revision && `${status.revision} (${counted(status.applied ?? 0, "migration")})`,
    Target: status?.targetRevision === status?.revision ? undefined : status?.targetRevision,
    Migrations: source && `from ${source}${toRevision ? `, up to ${shortId(toRevision)}` : ""}`,
    Secret: status?.secretName,
    "Old login ends": status?.credentialsOverlapEnds,
    Expires: status?.expires,
    "Managed by": gitOpsOwner(metadata),
  };
}

function describeReplaced(branch: Branch): string {
  const rows = (branch.status?.replaced ?? []).map(({ id, time, until, backup }) => [id, age(time), until, backup]);
  return `${table(["ID", "AGE", "KEPT UNTIL", "BACKUP"], rows).trimEnd()}\nTo bring one back: ${undoCommand(branch, "ID")}`;
}

function runTable(runs: MigrationRun[]): string {
  const rows = runs.map(({ started, from, to, seconds, error }) => [
    age(started),
    shortId(from),
    shortId(to),
    seconds,
    error,
  ]);
  return table(["AGE", "FROM", "TO", "SECONDS", "ERROR"], rows);
}
