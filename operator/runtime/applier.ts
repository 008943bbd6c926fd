import type { Logger } from "pino";
import { GROUP, MANAGED_BY, shortHash } from "../../crds/index.ts";
import { WatchCache } from "../../lib/kube/cache.ts";
import type { KubeClient } from "../../lib/kube/client.ts";
import {
  ApiError,
  contains,
  hasStatus,
  ownerReference,
  type Kind,
  type KubeObject,
  type Metadata,
  type ObjectName,
  type OwnerReference,
} from "../../lib/kube/index.ts";
import type { Context } from "./context.ts";
import { topics, type Topic } from "./dependencies.ts";
import { Stalled, Waiting } from "./not-ready.ts";
import type { Reader } from "./reader.ts";

/** A hash of the last apply. Comparing fields alone would miss one that is no longer wanted. */
const APPLIED = `${GROUP}/applied`;

/** Writes the objects that belong to one resource, and refuses to take over anyone else's. */
export class Applier {
  /** They mark an object as made for the owner, also where it must outlive that and so has no owner reference. */
  readonly labels: Record<string, string>;
  readonly ownerReference: OwnerReference;
  /** The versions that it has given to objects. The watch's echo of them is no news. */
  readonly written = new Map<Topic, string | undefined>();

  constructor(
    kind: Kind,
    owner: KubeObject,
    private readonly reader: Reader,
    private readonly context: Pick<Context, "caches" | "kube">,
    private readonly log: Logger,
  ) {
    this.labels = { ...MANAGED_BY, [`${GROUP}/${kind.kind.toLowerCase()}`]: owner.metadata.name };
    this.ownerReference = ownerReference(kind, owner);
  }

  owns({ metadata }: KubeObject): boolean {
    const owned = metadata.ownerReferences?.some(({ uid }) => uid === this.ownerReference.uid) ?? false;
    return owned || contains(metadata.labels, this.labels);
  }

  refuseForeign(kind: Kind, live: KubeObject | undefined): void {
    if (!live || this.owns(live)) return;
    const problem = `${kind.kind} ${live.metadata.name} exists and does not belong to this ${this.ownerReference.kind}.`;
    throw new Stalled("NameConflict", `${problem} Move it out of the way, or choose another name.`);
  }

  /** The object of that name, if there is one. It is an error if it is someone else's. */
  async find<T extends KubeObject>(kind: Kind<T>, name: string): Promise<T | undefined> {
    // A cache of labelled objects does not hold a stranger's, nor one that was created a moment ago.
    const isPartial = this.context.caches.find(kind) instanceof WatchCache;
    const live =
      (await this.reader.fetch(kind, name)) ?? (isPartial ? await this.reader.getLive(kind, name) : undefined);
    this.refuseForeign(kind, live);
    return live;
  }

  /** Makes an object match, with no request when it already does. */
  async ensure<T extends KubeObject>(kind: Kind<T>, wanted: T): Promise<T> {
    const live = await this.find(kind, wanted.metadata.name);
    if (live?.metadata.deletionTimestamp !== undefined) {
      throw new Waiting("Retrying", `${kind.kind} ${live.metadata.name} is being deleted, and will be made again.`);
    }
    const labelled = withMetadata(wanted, { labels: { ...wanted.metadata.labels, ...this.labels } });
    const stamped = withMetadata(labelled, {
      annotations: { ...wanted.metadata.annotations, [APPLIED]: hashOf(labelled) },
    });
    if (live && contains(live, stamped)) return live;

    // A Secret's new contents are derived from its old ones, so they must not overwrite any that we have not seen.
    const resourceVersion = "data" in wanted ? live?.metadata.resourceVersion : undefined;
    const applied = await this.context.kube.apply(kind, withMetadata(stamped, { resourceVersion })).catch(asInvalid);
    this.log.info({ applied: `${kind.kind}/${wanted.metadata.name}` }, live ? "updated" : "created");
    this.written.set(topics.object(kind, applied.metadata), applied.metadata.resourceVersion);
    return this.remember(kind, applied);
  }

  /** Deletes an object that is no longer wanted, if it is the owner's. */
  async discard(kind: Kind, name: string): Promise<void> {
    const live = await this.reader.fetch(kind, name);
    if (!live || !this.owns(live) || live.metadata.deletionTimestamp !== undefined) return;
    await this.delete(kind, live.metadata);
    this.log.info({ deleted: `${kind.kind}/${name}` }, "deleted");
  }

  async create<T extends KubeObject>(kind: Kind<T>, object: T): Promise<T> {
    return this.remember(kind, await this.context.kube.create(kind, object));
  }

  async patch<T extends KubeObject>(kind: Kind<T>, at: ObjectName, patch: object): Promise<T> {
    return this.remember(kind, await this.context.kube.patch(kind, at, patch));
  }

  delete(...what: Parameters<KubeClient["delete"]>): Promise<void> {
    return this.context.kube.delete(...what);
  }

  private remember<T extends KubeObject>(kind: Kind<T>, object: T): T {
    this.context.caches.find(kind)?.remember(object);
    return object;
  }
}

/** The API server takes a misspelt field, or one of the wrong type, for an error of its own. */
function asInvalid(error: unknown): never {
  const isMalformed = hasStatus(error, 500) && /failed to (create typed patch|convert new object)/.test(error.message);
  throw isMalformed ? new ApiError(422, error.message) : error;
}

function withMetadata<T extends KubeObject>(object: T, metadata: Partial<Metadata>): T {
  return { ...object, metadata: { ...object.metadata, ...metadata } };
}

/** Of a Secret's data only the keys count: not even a hash of a password belongs in an annotation. */
function hashOf(object: KubeObject & { data?: object }): string {
  return shortHash({ ...object, data: Object.keys(object.data ?? {}) }, 16);
}
