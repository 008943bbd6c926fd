import type { Instance } from "../../../crds/instance.ts";
import { INSTANCES } from "../../../crds/kinds.ts";
import { reportedClaimName } from "../../../crds/names.ts";
import { remove, warnIfInGit } from "../../cluster/change.ts";
import { refuseProtected } from "../../cluster/protection.ts";
import { branchesOf, targetInstance } from "../../cluster/target.ts";
import type { ClusterOptions, ConfirmOptions, WaitOptions } from "../../options.ts";
import { linksTo, removeLink } from "../../project/instance-link.ts";
import { listSome } from "../../suggest.ts";
import { confirm } from "../../terminal/prompt.ts";
import { CLAIMS } from "../../../lib/kube/kinds.ts";
import { unlessForbidden } from "../../cluster/cluster.ts";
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

  const { deleted, kept } = consequences(instance, withData);
  if (branches.length > 0) kept.push(`the Branch objects ${listSome(branches.map(({ metadata }) => metadata.name))}`);
  const lines = [`Deleted: ${deleted.join("; ")}.`, `Kept: ${kept.join("; ") || "nothing"}.`];
  if (!withData) lines.push("An Instance of the same name takes the data back. --delete-data deletes it too.");
  await confirm(options, lines.join("\n"));

  await remove(cluster, INSTANCES, instance, options, { withData });
  for (const link of linksTo({ cluster, instance })) removeLink(link.name);
  const claim =
    withData && options.wait !== false && (await unlessForbidden(cluster.find(CLAIMS, reportedClaimName(instance))));
  if (claim && !claim.metadata.deletionTimestamp) {
    warn(`The volume claim ${claim.metadata.name} stays, because it holds a branch that was protected.`);
  }
}

function consequences(instance: Instance, withData: boolean): { deleted: string[]; kept: string[] } {
  const { metadata, spec } = instance;
  const deleted = [`Instance ${metadata.name}${spec.external ? "" : ", with its pods and Service"}`];
  const kept: string[] = [];
  if (spec.external) kept.push("the external server, with all its data");
  else if (spec.postgres) kept.push("the databases on the external Postgres");
  else (withData ? deleted : kept).push(`the volume ${reportedClaimName(instance)}, with the data of every branch`);
  (withData ? deleted : kept).push("the Secrets with its keys and passwords");
  return { deleted, kept };
}
