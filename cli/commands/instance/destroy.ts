import { LABELS, MANAGED_BY } from "../../../crds/constants/labels.ts";
import { dataRecordName, postgresName, reportedPvcName } from "../../../crds/helpers/names.ts";
import { INSTANCES } from "../../../crds/constants/kinds.ts";
import type { Instance } from "../../../crds/schemas/instance.ts";
import { PVCS } from "../../../lib/kube/kinds.ts";
import { remove, warnIfInGit } from "../../cluster/objects/change.ts";
import { unlessForbidden, type Cluster } from "../../cluster/cluster.ts";
import { refuseProtected } from "../../cluster/branches/protection.ts";
import { branchesOf, targetInstance } from "../../cluster/objects/target.ts";
import { Failure } from "../../failure.ts";
import type { ClusterOptions, ConfirmOptions, WaitOptions } from "../../options.ts";
import { linksTo, removeLink } from "../../project/instance-link.ts";
import { listSome } from "../../suggest.ts";
import { warn } from "../../terminal/messages.ts";
import { confirm } from "../../terminal/prompt.ts";

interface Options extends ClusterOptions, WaitOptions, ConfirmOptions {
  deleteData?: boolean;
}

export async function run(options: Options, name: string): Promise<void> {
  const { cluster, instance } = await targetInstance(options, name);
  const tenants = instance.status?.tenants ?? [];
  if (tenants.length > 0)
    throw new Failure(`Instance ${name} serves the tenants ${listSome(tenants)}. Destroy them first.`);
  const branches = await branchesOf(cluster, name);
  const withData = options.deleteData ?? instance.spec.deletionPolicy === "Delete";
  if (withData) for (const branch of branches) refuseProtected(branch, "deleted with its Instance");
  warnIfInGit(INSTANCES, instance);

  const pvcs = await operatorsPvcs(cluster, instance);
  const { deleted, kept } = consequences(instance, pvcs, withData);
  if (branches.length > 0) kept.push(`the Branch objects ${listSome(branches.map(({ metadata }) => metadata.name))}`);
  const lines = [`Deleted: ${deleted.join("; ")}.`, `Kept: ${kept.join("; ") || "nothing"}.`];
  if (!withData) lines.push(wayBack(instance));
  await confirm(options, lines.join("\n"));

  await remove(cluster, INSTANCES, instance, options, { withData });
  for (const link of linksTo({ cluster, instance })) removeLink(link.name);
  const dataPvc = reportedPvcName(instance);
  if (!withData || options.wait === false || !pvcs.includes(dataPvc)) return;
  const pvc = await unlessForbidden(cluster.find(PVCS, dataPvc));
  if (pvc && !pvc.metadata.deletionTimestamp)
    warn(`The PVC ${dataPvc} stays, because it holds a branch that was protected.`);
}

/** Those that the operator has made for it, which include what an upgrade or an edit of the spec has left. */
async function operatorsPvcs(cluster: Cluster, instance: Instance): Promise<string[]> {
  const { metadata, spec } = instance;
  if (spec.external ?? spec.hostedBy ?? spec.postgres?.dsnSecretRef) return [];
  const labels = Object.entries({ ...MANAGED_BY, [LABELS.instance]: metadata.name });
  const pvcs = await unlessForbidden(cluster.list(PVCS, labels.map((label) => label.join("=")).join()));
  const names = pvcs?.map((pvc) => pvc.metadata.name) ?? (spec.postgres ? [] : [reportedPvcName(instance)]);
  // One that any Instance names as its existingClaim has become the user's.
  const instances = [instance, ...((await unlessForbidden(cluster.list(INSTANCES))) ?? [])];
  return names.filter((name) => !instances.some((one) => one.spec.storage?.existingClaim === name));
}

function consequences(instance: Instance, pvcs: string[], withData: boolean): { deleted: string[]; kept: string[] } {
  const { metadata, spec } = instance;
  const parts = spec.hostedBy ? ", with its Service" : ", with its pods and Service";
  const deleted = [`Instance ${metadata.name}${spec.external ? "" : parts}`];
  const kept: string[] = [];
  const contents = (pvc: string): string =>
    pvc === reportedPvcName(instance) && !spec.postgres
      ? "with the data of every branch"
      : "with the data from before it was replaced";
  const { existingClaim } = spec.storage ?? {};
  if (spec.external) kept.push("the external server, with all its data");
  else if (spec.hostedBy) (withData ? deleted : kept).push(`the data of every branch, on Instance ${spec.hostedBy}`);
  else if (spec.postgres?.managed) {
    (withData ? deleted : kept).push(`the Cluster ${postgresName(metadata.name)}, with the data of every branch`);
    if (spec.tenants) (withData ? deleted : kept).push("the data that deleted tenants have left in it");
    if (instance.status?.postgres?.archivePath) kept.push("the WAL archive in the bucket");
  } else if (spec.postgres) kept.push("the databases on the external Postgres");
  else if (existingClaim) kept.push(`your PVC ${existingClaim}, ${contents(existingClaim)}`);
  (withData ? deleted : kept).push(
    ...pvcs.map((pvc) => `the volume ${pvc}, ${contents(pvc)}`),
    "the Secrets with its keys and passwords",
    ...(instance.status?.dataId ? [`the ConfigMap ${dataRecordName(metadata.name)}, which names its data`] : []),
  );
  return { deleted, kept };
}

function wayBack({ spec }: Instance): string {
  if (spec.storage?.existingClaim) return "An Instance of the same name and existingClaim takes the data back.";
  const more = (spec.external ?? spec.postgres?.dsnSecretRef) ? "" : " --delete-data deletes it too.";
  return `An Instance of the same name takes the data back.${more}`;
}
