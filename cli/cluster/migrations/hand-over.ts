import { LABELS, REQUESTS } from "../../../crds/constants/labels.ts";
import { shortHash } from "../../../crds/helpers/names.ts";
import { migrationSourceOf } from "../../../crds/helpers/sources.ts";
import { BRANCHES } from "../../../crds/constants/kinds.ts";
import type { SourceFile } from "../../../lib/gel/migrations/history.ts";
import { CONFIG_MAPS } from "../../../lib/kube/kinds.ts";
import { ownerReference } from "../../../lib/kube/objects.ts";
import type { WaitOptions } from "../../options.ts";
import { change, newToken } from "../objects/change.ts";
import { packHistory } from "./config-maps.ts";
import type { BranchTarget } from "../objects/target.ts";

const MADE_BY = { "app.kubernetes.io/managed-by": "gelctl" };

/** Gives a Branch these migrations, and follows it. */
export async function handOver(
  target: BranchTarget,
  files: SourceFile[],
  toRevision: string | undefined,
  options: WaitOptions & { commit?: string },
): Promise<void> {
  await change(target.cluster, BRANCHES, target.branch, options, {
    commit: options.commit,
    spec: await storeMigrations(target, files, toRevision),
    // The same files again mean "try again".
    annotations: { [REQUESTS.reconcile]: newToken() },
  });
}

/**
 * Puts a Branch's migrations in ConfigMaps of its own, named for their contents, and gives the patch for its spec.
 * Writing to the ones that it lists would also migrate every other Branch that lists them.
 */
export async function storeMigrations(
  target: BranchTarget,
  files: SourceFile[],
  toRevision: string | undefined,
): Promise<object> {
  const { cluster, branch } = target;
  const { name: owner, namespace, uid } = branch.metadata;
  const contents = files.map(({ name, content }) => [name, Buffer.from(content).toString("base64")]);
  const packed = packHistory(files, `${stemOf(target)}${shortHash([uid, contents])}`);
  const owned = {
    namespace,
    labels: { ...MADE_BY, [LABELS.branch]: owner },
    ownerReferences: [ownerReference(BRANCHES, branch)],
  };
  for (const { name, ...body } of packed)
    await cluster.kube.apply(CONFIG_MAPS, { metadata: { name, ...owned }, ...body });

  const configMaps = packed.map(({ name }) => name);
  await deleteUnlisted(target, configMaps);
  return { migrations: { configMaps, promoteFrom: null, toRevision: toRevision ?? null } };
}

/** Where a Branch's migrations come from, unless that is nowhere or an earlier `handOver`. */
export function otherSourceOf(target: BranchTarget): string | undefined {
  const isOwn = (name: string): boolean => name.startsWith(stemOf(target)) && /-[\da-f]{8}(-\d+)?$/.test(name);
  return target.branch.spec.migrations?.configMaps?.every(isOwn) ? undefined : migrationSourceOf(target.branch);
}

function stemOf({ branch }: BranchTarget): string {
  return `${branch.metadata.name}-migrations-`;
}

/** The set that the Branch lists now stays, so at most two are ever there. */
async function deleteUnlisted({ cluster, branch }: BranchTarget, next: string[]): Promise<void> {
  const { name, namespace, uid } = branch.metadata;
  const listed = [...next, ...(await cluster.list(BRANCHES)).flatMap(({ spec }) => spec.migrations?.configMaps ?? [])];
  const selection = { namespace, labelSelector: `${LABELS.branch}=${name}`, metadataOnly: true };
  for (const { metadata } of await cluster.kube.list(CONFIG_MAPS, selection)) {
    const isOwn = metadata.ownerReferences?.some((reference) => reference.uid === uid);
    if (isOwn && !listed.includes(metadata.name)) await cluster.kube.delete(CONFIG_MAPS, metadata);
  }
}
