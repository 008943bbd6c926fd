import { LRUCache } from "lru-cache";
import { WatchCache, type CacheOptions } from "./cache.ts";
import type { KubeClient } from "./client.ts";
import { keyOf, type Kind, type KubeObject, type ObjectName } from "./objects.ts";

const BUDGET_BYTES = 8 * 1024 * 1024;

/**
 * For kinds that are large and mostly other people's, such as Secrets: watches only their metadata,
 * and fetches the contents of those that are asked for when their version has changed.
 */
export class ContentCache<T extends KubeObject> {
  readonly metadata: WatchCache<KubeObject>;
  private readonly contents = new LRUCache<string, T>({
    maxSize: BUDGET_BYTES,
    sizeCalculation: (object) => JSON.stringify(object).length,
  });

  constructor(
    private readonly client: KubeClient,
    readonly kind: Kind<T>,
    options: Pick<CacheOptions<T>, "namespaces" | "onError">,
  ) {
    this.metadata = new WatchCache<KubeObject>(client, kind, { ...options, metadataOnly: true, trim: identity });
  }

  async get(at: ObjectName): Promise<T | undefined> {
    const kept = this.contents.get(keyOf(at));
    if (kept && kept.metadata.resourceVersion === this.metadata.get(at)?.metadata.resourceVersion) return kept;

    const object = await this.client.get(this.kind, at);
    if (object) this.remember(object);
    else this.contents.delete(keyOf(at));
    return object;
  }

  remember(object: T): void {
    this.contents.set(keyOf(object.metadata), {
      ...object,
      metadata: { ...object.metadata, managedFields: undefined },
    });
  }
}

/** Annotations go too: `kubectl apply` keeps a copy of the whole object in one. */
function identity({ metadata: { name, namespace, uid, resourceVersion, labels } }: KubeObject): KubeObject {
  return { metadata: { name, namespace, uid, resourceVersion, labels } };
}
