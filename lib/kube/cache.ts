import { setTimeout as sleep } from "node:timers/promises";
import { delayAfter } from "./backoff.ts";
import type { KubeClient, Selection } from "./client.ts";
import { ApiError, hasStatus } from "./errors.ts";
import { keyOf, type Kind, type KubeObject, type ObjectName } from "./objects.ts";

export interface CacheOptions<T> extends Omit<Selection, "namespace"> {
  /** All namespaces if empty. */
  namespaces: string[];
  /** Reduces an object to what is worth keeping. */
  trim?: (object: T) => T;
  onError: (error: unknown) => void;
  watchSeconds?: number;
}

/** `object` is the last known state of something deleted; `before` is absent for something new. */
export type Listener<T> = (object: T, change: { before?: T; deleted: boolean }) => void;

const RETRY = { firstMs: 200, longestMs: 10_000 };

/** A local copy of a kind's objects, kept current through errors, silence and expired watches. */
export class WatchCache<T extends KubeObject> {
  private readonly byNamespace = new Map<string, Map<string, T>>();
  private readonly listeners: Listener<T>[] = [];

  constructor(
    private readonly client: KubeClient,
    readonly kind: Kind<T>,
    private readonly options: CacheOptions<T>,
  ) {}

  get({ namespace, name }: ObjectName): T | undefined {
    return this.byNamespace.get(namespace)?.get(name);
  }

  list(namespace?: string): T[] {
    if (namespace !== undefined) return [...(this.byNamespace.get(namespace)?.values() ?? [])];
    return [...this.byNamespace.values()].flatMap((objects) => [...objects.values()]);
  }

  onChange(listener: Listener<T>): void {
    this.listeners.push(listener);
  }

  /** Takes in the answer to a write, so that the next read does not have to wait for the watch. */
  remember(object: T): void {
    // An object that the watch has not shown yet, or has shown as deleted, is left to the watch.
    if (this.get(object.metadata)?.metadata.uid === object.metadata.uid) this.store(object, "if newer");
  }

  /** Resolves once every namespace has been listed, and keeps watching until `signal` aborts. */
  async start(signal: AbortSignal): Promise<void> {
    const scopes = this.options.namespaces.length > 0 ? this.options.namespaces : [undefined];
    await Promise.all(scopes.map((scope) => new Promise<void>((listed) => void this.follow(scope, listed, signal))));
  }

  private async follow(namespace: string | undefined, listed: () => void, signal: AbortSignal): Promise<void> {
    const cursor: { version?: string } = {};
    for (let failures = 0; !signal.aborted;) {
      const started = Date.now();
      try {
        cursor.version ??= await this.relist(namespace);
        listed();
        await this.watch(namespace, cursor, signal);
      } catch (error) {
        // 410: our version is too old. 504: it is too new, as after a restore of etcd.
        if (hasStatus(error, 410, 504)) cursor.version = undefined;
        else if (!isAbort(error)) this.options.onError(error);
      }
      // A watch that ends at once, even cleanly, must not turn into a storm of requests.
      failures = Date.now() - started < 1000 ? failures + 1 : 0;
      if (failures > 0) await sleep(delayAfter(failures, RETRY), undefined, { signal }).catch(() => undefined);
    }
  }

  private async relist(namespace: string | undefined): Promise<string> {
    const gone = new Map(this.list(namespace).map((object) => [keyOf(object.metadata), object]));
    let version = "";
    for await (const page of this.client.pages(this.kind, { ...this.options, namespace })) {
      version = page.metadata.resourceVersion;
      for (const object of page.items) {
        gone.delete(keyOf(object.metadata));
        this.store(object, "always");
      }
    }
    for (const object of gone.values()) this.remove(object);
    return version;
  }

  private async watch(namespace: string | undefined, cursor: { version?: string }, signal: AbortSignal): Promise<void> {
    const seconds = this.options.watchSeconds ?? 60 + Math.floor(Math.random() * 30);
    const options = { ...this.options, namespace, resourceVersion: cursor.version ?? "", seconds, signal };
    for await (const event of this.client.watch(this.kind, options)) {
      if (event.type === "ERROR") throw new ApiError(event.object.code, event.object.message);
      cursor.version = event.object.metadata.resourceVersion;
      if (event.type === "DELETED") this.remove(event.object);
      else if (event.type !== "BOOKMARK") this.store(event.object, "if newer");
    }
  }

  private store(received: T, when: "always" | "if newer"): void {
    const { namespace, name } = received.metadata;
    const before = this.get(received.metadata);
    if (before && (versionOf(received) === versionOf(before) || (when !== "always" && isOlder(received, before))))
      return;

    const slim = { ...received, metadata: { ...received.metadata, managedFields: undefined } };
    const object = this.options.trim?.(slim) ?? slim;
    this.byNamespace.set(namespace, (this.byNamespace.get(namespace) ?? new Map<string, T>()).set(name, object));
    this.notify(object, { before, deleted: false });
  }

  private remove(object: T): void {
    const { namespace, name } = object.metadata;
    const before = this.get(object.metadata);
    const objects = this.byNamespace.get(namespace);
    if (!before || !objects) return;
    objects.delete(name);
    if (objects.size === 0) this.byNamespace.delete(namespace);
    this.notify(before, { before, deleted: true });
  }

  private notify(...change: Parameters<Listener<T>>): void {
    for (const listener of this.listeners) {
      try {
        listener(...change);
      } catch (error) {
        this.options.onError(error);
      }
    }
  }
}

function versionOf(object: KubeObject): string {
  return object.metadata.resourceVersion ?? "";
}

/** Resource versions of one kind are increasing decimal numbers. */
function isOlder(a: KubeObject, b: KubeObject): boolean {
  const left = versionOf(a);
  const right = versionOf(b);
  return left.length === right.length ? left < right : left.length < right.length;
}

function isAbort(error: unknown): boolean {
  return error instanceof Error && error.name === "AbortError";
}
