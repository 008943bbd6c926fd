import { SERVER_CONTAINER } from "../../../crds/constants/names.ts";
import { lastGoodBackup } from "../../../crds/helpers/backup-status.ts";
import { gelBranchName, postgresName, reportedPvcName } from "../../../crds/helpers/names.ts";
import { BACKUPS } from "../../../crds/constants/kinds.ts";
import type { Backup } from "../../../crds/schemas/backup.ts";
import type { Branch } from "../../../crds/schemas/branch.ts";
import type { Instance } from "../../../crds/schemas/instance.ts";
import { containerIn, isPodReady, type Pod, type Pvc } from "../../../lib/kube/kinds.ts";
import { formatBytes } from "../../../lib/kube/quantity.ts";
import { unlessForbidden } from "../../cluster/cluster.ts";
import { eventTable } from "../../cluster/report/events.ts";
import { healthOf, stateOf, whyNot } from "../../cluster/report/health.ts";
import { BRANCH_COLUMNS, objectTable } from "../../cluster/report/listing.ts";
import { nextStep } from "../../cluster/report/next-step.ts";
import { gatherOverview, type Overview } from "../../cluster/report/overview.ts";
import { upkeepFacts } from "../../cluster/report/upkeep.ts";
import { targetInstance } from "../../cluster/objects/target.ts";
import type { ClusterOptions, OutputOptions } from "../../options.ts";
import { show } from "../../terminal/output.ts";
import { age, facts, sections, table } from "../../terminal/table.ts";

export async function run(options: ClusterOptions & OutputOptions, name: string | undefined): Promise<void> {
  const target = await targetInstance(options, name);
  const [overview, backups] = await Promise.all([
    gatherOverview(target, 6),
    options.output ? undefined : unlessForbidden(target.cluster.list(BACKUPS)),
  ]);
  show(options, overview, () => describe(overview, backups));
}

function describe(overview: Overview, backups: Backup[] | undefined): string {
  const { instance, pods, volume, branches, events } = overview;
  const { metadata, spec, status } = instance;
  const head = facts({
    Instance: `${metadata.name} in namespace ${metadata.namespace}`,
    State: `${stateOf(instance)}. ${healthOf(instance).message}`,
    Version: status?.version,
    Host: status?.host,
    "Public address": status?.publicAddress ?? (spec.public && `${spec.public.host}, not published yet`),
    Tenants: status?.tenants?.join(", "),
    Storage: describeStorage(instance, volume),
    ...upkeepFacts(instance, backups),
    Move: status?.move && `${status.move.phase}, from ${status.move.oldStorage}`,
    Primary: status?.postgres?.primary,
    Standbys: status?.postgres?.standbys
      ?.map(({ name, lagBytes }) => `${name} (${formatBytes(lagBytes)} behind)`)
      .join(", "),
    Recoverable: status?.recoverable && `from ${status.recoverable.from} until ${status.recoverable.until}`,
    "Data id": status?.dataId,
    Certificate:
      status?.certificateExpires && `${spec.tls?.secretName ?? "generated"}, expires ${status.certificateExpires}`,
    "Old CA ends": status?.caOverlapEnds,
  });
  const lastBackup = (branch: Branch): string | undefined =>
    age(lastGoodBackup(backups ?? [], metadata.name, gelBranchName(branch))?.status?.taken);
  return (
    head +
    sections({
      Warnings: status?.warnings?.join("\n"),
      Pods: pods.length === 0 ? undefined : table(["NAME", "STATE", "RESTARTS", "NODE", "AGE"], pods.map(podRow)),
      Branches: objectTable(branches, { ...BRANCH_COLUMNS, "LAST BACKUP": lastBackup }),
      Events: eventTable(events),
      "Next step": likelyNextStep(overview),
    })
  );
}

function describeStorage(instance: Instance, volume: Pvc | undefined): string {
  const { spec } = instance;
  if (spec.hostedBy) return `the Postgres of its host, Instance ${spec.hostedBy}`;
  if (spec.external) return "an external Gel server";
  if (spec.postgres?.dsnSecretRef) return `an external Postgres, from Secret ${spec.postgres.dsnSecretRef.name}`;
  if (spec.postgres) return `CloudNativePG Cluster ${postgresName(instance.metadata.name)}`;
  const name = reportedPvcName(instance);
  const pvc = `volume ${name}${name === spec.storage?.existingClaim ? " (your existingClaim)" : ""}`;
  if (!volume) return `${pvc}, missing or not readable by you`;
  const size = volume.status?.capacity?.storage ?? volume.spec?.resources?.requests?.storage;
  const phase = volume.metadata.deletionTimestamp ? "Terminating" : volume.status?.phase;
  return [pvc, size, volume.spec?.storageClassName, phase].filter(Boolean).join(", ");
}

function podRow(pod: Pod): (string | number | undefined)[] {
  const container = containerIn(pod, SERVER_CONTAINER);
  const { waiting, terminated, running } = container?.state ?? {};
  const unready = waiting?.reason ?? terminated?.reason ?? (running ? "Starting" : pod.status?.phase);
  const state = pod.metadata.deletionTimestamp ? "Terminating" : isPodReady(pod) ? "Ready" : unready;
  return [pod.metadata.name, state, container?.restartCount, pod.spec?.nodeName, age(pod.metadata.creationTimestamp)];
}

/** The Instance comes first, since no Branch is Ready without it. */
function likelyNextStep({ instance, branches }: Overview): string | undefined {
  const { name } = instance.metadata;
  const stalled = branches.find((branch) => healthOf(branch).state === "stalled");
  return nextStep(instance, name) ?? (stalled && `${whyNot("Branch", stalled)}\n${nextStep(stalled, name) ?? ""}`);
}
