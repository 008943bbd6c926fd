import { randomBytes } from "node:crypto";
import type { BranchSpec } from "../../../crds/schemas/branch.ts";
import { mergePatch } from "../../../lib/json.ts";
import { hasStatus } from "../../../lib/kube/errors.ts";
import { timestampOf, type Kind, type KubeObject } from "../../../lib/kube/objects.ts";
import { Failure } from "../../failure.ts";
import type { ChangeOptions, ClusterOptions, WaitOptions } from "../../options.ts";
import { warn } from "../../terminal/messages.ts";
import { showManifests } from "../../terminal/output.ts";
import { openCluster, type Cluster } from "../cluster.ts";
import { gitOpsOwner, manifestOf } from "./manifest.ts";
import { stampsFor } from "./stamp.ts";
import { awaitFinalizer, follow, followDeletion, isReadyNow, type Goal, type Resource } from "./wait.ts";

type WithSpec = Resource & { spec: object };

/** Creates an object and follows it. With --dry-run it prints the manifest, for which it needs no cluster. */
export async function create<T extends WithSpec>(
  options: ChangeOptions & ClusterOptions,
  kind: Kind<T>,
  name: string,
  spec: Partial<T["spec"]>,
  goal?: Goal<T>,
): Promise<T | undefined> {
  if (options.dryRun) {
    showManifests(options, [manifestOf(kind, { name, namespace: options.namespace }, { spec })]);
    return undefined;
  }
  const cluster = openCluster(options);
  const object = { metadata: { name, namespace: cluster.namespace }, spec } as T;
  const created = await cluster.kube.create(kind, object).catch((error: unknown) => {
    if (!hasStatus(error, 409)) throw error;
    throw new Failure(`${kind.kind} ${name} already exists in namespace ${cluster.namespace}. Choose another name.`);
  });
  return follow(cluster, kind, created, options, goal);
}

export interface Change<T> {
  /** A JSON merge patch, where null removes a field. */
  spec: object;
  annotations?: Record<string, string>;
  /** What the change was made from, for a Branch's history. */
  commit?: string;
  goal?: Goal<T>;
}

/** Changes an object's spec and follows it, or with --dry-run prints the manifest that would result. */
export async function change<T extends WithSpec>(
  cluster: Cluster,
  kind: Kind<T>,
  object: T,
  options: ChangeOptions,
  { spec, annotations, commit, goal }: Change<T>,
): Promise<T | undefined> {
  const changed = mergePatch(object.spec, spec);
  if (options.dryRun) {
    showManifests(options, [manifestOf(kind, object.metadata, { spec: changed })]);
    return undefined;
  }
  warnIfInGit(kind, object);
  const stamps =
    kind.kind === "Branch" ? await stampsFor(cluster, object.spec as BranchSpec, changed as BranchSpec, commit) : {};
  const metadata = { annotations: { ...annotations, ...stamps } };
  const written = await patchUnchanged(cluster, kind, object, { metadata, spec });
  return follow(cluster, kind, written, options, goal);
}

/** Asks the operator for something once, and follows the object until that is done. */
export async function request<T extends Resource>(
  cluster: Cluster,
  kind: Kind<T>,
  object: T,
  options: WaitOptions,
  annotation: string,
  ...others: string[]
): Promise<T | undefined> {
  const patch = {
    metadata: { annotations: Object.fromEntries([annotation, ...others].map((name) => [name, newToken()])) },
  };
  const written = await cluster.kube.patch(kind, object.metadata, patch);
  return follow(cluster, kind, written, options, (current, health) => {
    const handled = current.status?.handledRequests?.[annotation] === current.metadata.annotations?.[annotation];
    return handled && isReadyNow(current, health);
  });
}

/** Deletes an object and follows that. `withData` has the operator delete what the object made, too. */
export async function remove<T extends WithSpec>(
  cluster: Cluster,
  kind: Kind<T>,
  object: T,
  options: WaitOptions,
  { withData }: { withData: boolean },
): Promise<void> {
  const spec = withData ? { deletionPolicy: "Delete" } : {};
  const doomed = await patchUnchanged(cluster, kind, object, { spec });
  // Deleted before the operator has added its finalizer, the object would go and the data would stay.
  if (withData) await awaitFinalizer(cluster, kind, doomed, options);
  await cluster.kube.delete(kind, doomed.metadata);
  await followDeletion(cluster, kind, doomed, options);
}

/** What was decided and confirmed on one spec must not land on another. A newer status does not matter. */
async function patchUnchanged<T extends WithSpec>(
  cluster: Cluster,
  kind: Kind<T>,
  seen: T,
  patch: { metadata?: object; spec: object },
): Promise<T> {
  for (let { resourceVersion } = seen.metadata; ;) {
    try {
      return await cluster.kube.patch(kind, seen.metadata, {
        ...patch,
        metadata: { ...patch.metadata, resourceVersion },
      });
    } catch (error) {
      if (!hasStatus(error, 409)) throw error;
    }
    const { metadata } = await cluster.get(kind, seen.metadata.name);
    if (metadata.uid !== seen.metadata.uid || metadata.generation !== seen.metadata.generation) {
      throw new Failure(`Someone changed ${kind.kind} ${metadata.name} meanwhile. Run the command again.`);
    }
    resourceVersion = metadata.resourceVersion;
  }
}

export function warnIfInGit(kind: Kind, object: KubeObject): void {
  const owner = gitOpsOwner(object.metadata);
  if (owner)
    warn(`${owner} manages ${kind.kind} ${object.metadata.name}, and may undo this. Make the change in Git too.`);
}

/** Says when it was made, for whoever reads the object later. */
export function newToken(): string {
  return `${timestampOf(new Date())}-${randomBytes(3).toString("hex")}`;
}
