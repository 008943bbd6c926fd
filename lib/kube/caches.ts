import type { WatchCache } from "./cache.ts";
import { ContentCache } from "./content-cache.ts";
import type { Kind, KubeObject } from "./objects.ts";

/** Every watch of a program, by kind. */
export class Caches {
  private readonly byKind = new Map<Kind, WatchCache<KubeObject> | ContentCache<KubeObject>>();

  add<T extends KubeObject>(cache: WatchCache<T> | ContentCache<T>): void {
    this.byKind.set(cache.kind, cache as unknown as WatchCache<KubeObject>);
  }

  /** `undefined` for a kind that is not watched. */
  find<T extends KubeObject>(kind: Kind<T>): WatchCache<T> | ContentCache<T> | undefined {
    return this.byKind.get(kind) as WatchCache<T> | ContentCache<T> | undefined;
  }

  of<T extends KubeObject>(kind: Kind<T>): WatchCache<T> {
    const cache = this.find(kind);
    if (!cache || cache instanceof ContentCache) throw new Error(`no cache holds every ${kind.kind} whole`);
    return cache;
  }

  metadataOf(kind: Kind): WatchCache<KubeObject> {
    const cache = this.find(kind);
    return cache instanceof ContentCache ? cache.metadata : this.of(kind);
  }

  async start(signal: AbortSignal): Promise<void> {
    await Promise.all([...this.byKind.keys()].map((kind) => this.metadataOf(kind).start(signal)));
  }
}
