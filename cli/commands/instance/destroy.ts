import type { Instance } from "../../../crds/instance.ts";
import { INSTANCES, LABELS, MANAGED_BY } from "../../../crds/kinds.ts";
import { dataRecordName, reportedClaimName } from "../../../crds/names.ts";
import { remove, warnIfInGit } from "../../cluster/change.ts";
import { refuseProtected } from "../../cluster/protection.ts";
import { branchesOf, targetInstance } from "../../cluster/target.ts";
import type { ClusterOptions, ConfirmOptions, WaitOptions } from "../../options.ts";
import { linksTo, removeLink } from "../../project/instance-link.ts";
import { listSome } from "../../suggest.ts";
import { confirm } from "../../terminal/prompt.ts";
import { CLAIMS } from "../../../lib/kube/kinds.ts";
import { unlessForbidden, type Cluster } from "../../cluster/cluster.ts";
import { warn } from "../../terminal/messages.ts";

interface Options extends ClusterOptions, WaitOptions, ConfirmOptions {
  deleteData?: boolean;
}

export async function run(options: Options, name: string): Promise<void> {
  const { cluster, instance } = await targetInstance(options, name);
  const branches = await branchesOf(cluster, name);
  const withData = options.deleteData ?? instance.spec.deletionPolicy === "Delete";
  if (withData) for (const branch of branches) refuseProtected(branch, "deleted with its Instance");
  warnIfInGit(INSTANCES, instance);

  const claims = await operatorsClaims(cluster, instance);
  const { deleted, kept } = consequences(instance, claims, withData);
  if (branches.length > 0) kept.push(`the Branch objects ${listSome(branches.map(({ metadata }) => metadata.name))}`);
  const lines = [`Deleted: ${deleted.join("; ")}.`, `Kept: ${kept.join("; ") || "nothing"}.`];
  if (!withData) lines.push(wayBack(instance));
  await confirm(options, lines.join("\n"));

  await remove(cluster, INSTANCES, instance, options, { withData });
  for (const link of linksTo({ cluster, instance })) removeLink(link.name);
  const dataClaim = reportedClaimName(instance);
  if (!withData || options.wait === false || !claims.includes(dataClaim)) return;
  const claim = await unlessForbidden(cluster.find(CLAIMS, dataClaim));
  if (claim && !claim.metadata.deletionTimestamp)
    warn(`The volume claim ${dataClaim} stays, because it holds a branch that was protected.`);
}

/** Those that the operator has made for it, which include what an upgrade or an edit of the spec has left. */
async function operatorsClaims(cluster: Cluster, instance: Instance): Promise<string[]> {
  const { metadata, spec } = instance;
  if (spec.external ?? spec.postgres) return [];
  const labels = Object.entries({ ...MANAGED_BY, [LABELS.instance]: metadata.name });
  const claims = await unlessForbidden(cluster.list(CLAIMS, labels.map((label) => label.join("=")).join()));
  const names = claims?.map((claim) => claim.metadata.name) ?? [reportedClaimName(instance)];
  // One that any Instance names as its existingClaim has become the user's.
  const instances = [instance, ...((await unlessForbidden(cluster.list(INSTANCES))) ?? [])];
  return names.filter((name) => !instances.some((one) => one.spec.storage?.existingClaim === name));
}

function consequences(instance: Instance, claims: string[], withData: boolean): { deleted: string[]; kept: string[] } {
  const { metadata, spec } = instance;
  const deleted = [`Instance ${metadata.name}${spec.external ? "" : ", with its pods and Service"}`];
  const kept: string[] = [];
  const contents = (claim: string): string =>
    claim === reportedClaimName(instance)
      ? "with the data of every branch"
      : "with the data from before it was replaced";
  const { existingClaim } = spec.storage ?? {};
  if (spec.external) kept.push("the external server, with all its data");
  else if (spec.postgres) kept.push("the databases on the external Postgres");
  else if (existingClaim) kept.push(`your volume claim ${existingClaim}, ${contents(existingClaim)}`);
  (withData ? deleted : kept).push(
    ...claims.map((claim) => `the volume ${claim}, ${contents(claim)}`),
    "the Secrets with its keys and passwords",
    ...(instance.status?.dataId ? [`the ConfigMap ${dataRecordName(metadata.name)}, which names its data`] : []),
  );
  return { deleted, kept };
}

function wayBack({ spec }: Instance): string {
  if (spec.storage?.existingClaim) return "An Instance of the same name and existingClaim takes the data back.";
  const more = (spec.external ?? spec.postgres) ? "" : " --delete-data deletes it too.";
  return `An Instance of the same name takes the data back.${more}`;
}
