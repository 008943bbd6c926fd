import { GROUP, LABELS, MANAGED_BY } from "../../crds/constants/labels.ts";
import { shortHash } from "../../crds/helpers/names.ts";
import { INSTANCES } from "../../crds/schemas/instance.ts";
import { contains } from "../../lib/kube/drift.ts";
import { ApiError, hasStatus } from "../../lib/kube/errors.ts";
import type { Kind, KubeObject, Metadata, ObjectName } from "../../lib/kube/objects.ts";
import { topics } from "./dependencies.ts";
import { Stalled, Waiting } from "./not-ready.ts";
import type { Pass } from "./scope.ts";

export interface ObjectCache<T extends KubeObject> {
  kind: Kind<T>;
  get: (at: ObjectName) => T | undefined | Promise<T | undefined>;
  remember: (object: T) => void;
}

/** A hash of the last apply. Comparing fields alone would miss one that is no longer wanted. */
const APPLIED = `${GROUP}/applied`;

/** The labels that mark an object as made for this resource. */
export function ownLabels(pass: Pass): Record<string, string> {
  const label = pass.kind.kind === INSTANCES.kind ? LABELS.instance : `${GROUP}/${pass.kind.kind.toLowerCase()}`;
  return { ...MANAGED_BY, [label]: pass.name };
}

/** The object of that name, if there is one. It is an error if it is someone else's. */
export async function findOwn<T extends KubeObject>(
  pass: Pass,
  store: ObjectCache<T>,
  name: string,
): Promise<T | undefined> {
  // A cache of labelled objects does not hold a stranger's, nor one that was created a moment ago.
  const live =
    (await pass.read(store, name)) ?? (await pass.context.kube.get(store.kind, { namespace: pass.namespace, name }));
  refuseForeign(pass, store.kind, live);
  return live;
}

export function refuseForeign(pass: Pass, kind: Kind, live: KubeObject | undefined): void {
  if (!live || isOwn(pass, live)) return;
  const problem = `${kind.kind} ${live.metadata.name} exists and does not belong to this ${pass.kind.kind}.`;
  throw new Stalled("NameConflict", `${problem} Move it out of the way, or choose another name.`);
}

/** Makes an object match, with no request when it already does. */
export async function ensure<T extends KubeObject>(pass: Pass, store: ObjectCache<T>, wanted: T): Promise<T> {
  const live = await findOwn(pass, store, wanted.metadata.name);
  if (live?.metadata.deletionTimestamp !== undefined) {
    throw new Waiting("Retrying", `${store.kind.kind} ${live.metadata.name} is being deleted, and will be made again.`);
  }
  const labelled = withMetadata(wanted, { labels: { ...wanted.metadata.labels, ...ownLabels(pass) } });
  const stamped = withMetadata(labelled, {
    annotations: { ...wanted.metadata.annotations, [APPLIED]: hashOf(labelled) },
  });
  if (live && contains(live, stamped)) return live;

  // A Secret's new contents are derived from its old ones, so they must not overwrite any that we have not seen.
  const resourceVersion = "data" in wanted ? live?.metadata.resourceVersion : undefined;
  const applied = await pass.context.kube
    .apply(store.kind, withMetadata(stamped, { resourceVersion }))
    .catch((error: unknown) => {
      // The API server takes a misspelt field, or one of the wrong type, for an error of its own.
      const isMalformed =
        hasStatus(error, 500) && /failed to (create typed patch|convert new object)/.test(error.message);
      throw isMalformed ? new ApiError(422, error.message) : error;
    });
  pass.log.info({ applied: `${store.kind.kind}/${wanted.metadata.name}` }, live ? "updated" : "created");
  pass.written.set(topics.object(store.kind, applied.metadata), applied.metadata.resourceVersion);
  store.remember(applied);
  return applied;
}

/** Deletes an object that is no longer wanted, if it is ours. */
export async function discard<T extends KubeObject>(pass: Pass, store: ObjectCache<T>, name: string): Promise<void> {
  const live = await pass.read(store, name);
  if (!live || !isOwn(pass, live) || live.metadata.deletionTimestamp !== undefined) return;
  await pass.context.kube.delete(store.kind, live.metadata);
  pass.log.info({ deleted: `${store.kind.kind}/${name}` }, "deleted");
}

export function isOwn(pass: Pass, { metadata }: KubeObject): boolean {
  const owned = metadata.ownerReferences?.some(({ uid }) => uid === pass.object.metadata.uid) ?? false;
  return owned || contains(metadata.labels, ownLabels(pass));
}

function withMetadata<T extends KubeObject>(object: T, metadata: Partial<Metadata>): T {
  return { ...object, metadata: { ...object.metadata, ...metadata } };
}

/** Of a Secret's data only the keys count: not even a hash of a password belongs in an annotation. */
function hashOf(object: KubeObject & { data?: object }): string {
  return shortHash({ ...object, data: Object.keys(object.data ?? {}) }, 16);
}
