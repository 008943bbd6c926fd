import { createInterface } from "node:readline";
import { json } from "node:stream/consumers";
import { unlessMissing, type Action } from "./errors.ts";
import type { Kind, KubeObject, Metadata, ObjectName } from "./objects.ts";
import { Transport, type ClusterAccess, type Request } from "./transport.ts";

export interface Selection {
  /** All namespaces if absent. */
  namespace?: string;
  labelSelector?: string;
  fieldSelector?: string;
  metadataOnly?: boolean;
}

export interface Page<T> {
  items: T[];
  metadata: { resourceVersion: string; continue?: string };
}

export type WatchEvent<T> =
  | { type: "ADDED" | "MODIFIED" | "DELETED" | "BOOKMARK"; object: T }
  | { type: "ERROR"; object: { code: number; message: string } };

export interface WatchOptions extends Selection {
  resourceVersion: string;
  /** The server ends the watch after this long; one that stays silent for longer is dead. */
  seconds: number;
  signal: AbortSignal;
}

export interface ClientOptions {
  fieldManager: string;
  /** Runs before each write, and may throw to prevent it. */
  beforeWrite?: () => void;
  /** Gives the error to throw in place of a failed request's. */
  explain?: (error: unknown) => unknown;
}

/** Small pages keep a list of large Secrets or ConfigMaps from ever being in memory whole. */
const PAGE_SIZE = 100;

const METHODS: Record<Action["verb"], Request["method"]> = {
  get: "GET",
  list: "GET",
  watch: "GET",
  create: "POST",
  update: "PUT",
  patch: "PATCH",
  delete: "DELETE",
};

export class KubeClient {
  readonly transport: Transport;

  constructor(
    config: ClusterAccess,
    private readonly options: ClientOptions,
  ) {
    this.transport = new Transport(config);
  }

  get<T extends KubeObject>(kind: Kind<T>, at: ObjectName): Promise<T | undefined> {
    return unlessMissing(this.request<T>(requestTo("get", kind, at)));
  }

  async list<T extends KubeObject>(kind: Kind<T>, selection: Selection): Promise<T[]> {
    const items: T[] = [];
    for await (const page of this.pages(kind, selection)) items.push(...page.items);
    return items;
  }

  async *pages<T extends KubeObject>(kind: Kind<T>, selection: Selection): AsyncGenerator<Page<T>> {
    let next: string | undefined;
    do {
      const query = { limit: String(PAGE_SIZE), continue: next };
      const page = await this.request<Page<T> | (Page<T> & { items: null })>(
        collection("list", kind, selection, query),
      );
      // A metadata-only list of nothing has null items.
      yield { metadata: page.metadata, items: Array.isArray(page.items) ? page.items : [] };
      next = page.metadata.continue;
    } while (next);
  }

  async *watch<T extends KubeObject>(kind: Kind<T>, options: WatchOptions): AsyncGenerator<WatchEvent<T>> {
    const { resourceVersion, seconds, signal } = options;
    const query = { watch: "true", allowWatchBookmarks: "true", resourceVersion, timeoutSeconds: String(seconds) };
    const request = { ...collection("watch", kind, options, query), signal, silenceMs: seconds * 1250 };
    const response = await this.transport.open(request);
    try {
      for await (const line of createInterface({ input: response })) yield JSON.parse(line) as WatchEvent<T>;
    } finally {
      response.destroy();
    }
  }

  /** Anyone who has logged in may ask this. */
  async apiGroups(): Promise<string[]> {
    const { groups } = await this.request<{ groups: { name: string }[] }>({ method: "GET", path: "/apis" });
    return groups.map(({ name }) => name);
  }

  create<T extends KubeObject>(kind: Kind<T>, object: T): Promise<T> {
    return this.write({ ...requestTo("create", kind, object.metadata), body: typed(kind, object) });
  }

  /** Fails with a conflict unless `object` has the current resource version. */
  replace<T extends KubeObject>(kind: Kind<T>, object: T): Promise<T> {
    return this.write({ ...requestTo("update", kind, object.metadata), body: typed(kind, object) });
  }

  /** Server-side apply. Fields that an earlier apply set and `object` lacks are removed. */
  apply<T extends KubeObject>(kind: Kind<T>, object: T): Promise<T> {
    return this.applyAt(requestTo("patch", kind, object.metadata), typed(kind, object));
  }

  /** The uid keeps the status of a deleted object from landing on its successor. */
  applyStatus<T extends KubeObject>(kind: Kind<T>, object: T, status: object): Promise<T> {
    const { name, namespace, uid } = object.metadata;
    const body = typed(kind, { metadata: { name, namespace, uid }, status });
    return this.applyAt(requestTo("patch", kind, object.metadata, "status"), body);
  }

  /** A JSON merge patch, where null removes a field. */
  patch<T extends KubeObject>(kind: Kind<T>, at: ObjectName, patch: object): Promise<T> {
    const headers = { "content-type": "application/merge-patch+json" };
    return this.write({ ...requestTo("patch", kind, at), headers, body: patch });
  }

  /** With a uid, only that very object is deleted. One that is already gone is no error. */
  async delete(kind: Kind, at: Metadata, { unchanged = false } = {}): Promise<void> {
    const preconditions = { uid: at.uid, resourceVersion: unchanged ? at.resourceVersion : undefined };
    const body = { propagationPolicy: "Background", preconditions };
    await unlessMissing(this.write({ ...requestTo("delete", kind, at), body }));
  }

  close(): void {
    this.transport.close();
  }

  private applyAt<T>(request: Request, body: object): Promise<T> {
    const headers = { "content-type": "application/apply-patch+yaml" };
    return this.write({ ...request, headers, query: { force: "true" }, body });
  }

  private async write<T>(request: Request): Promise<T> {
    this.options.beforeWrite?.();
    return this.request({ ...request, query: { ...request.query, fieldManager: this.options.fieldManager } });
  }

  private async request<T>(request: Request): Promise<T> {
    try {
      return (await json(await this.transport.open(request))) as T;
    } catch (error) {
      throw this.options.explain?.(error) ?? error;
    }
  }
}

export function pathOf(kind: Kind, { namespace, name }: Partial<ObjectName>): string {
  const root = kind.apiVersion.includes("/") ? "/apis" : "/api";
  const scope = namespace === undefined ? "" : `/namespaces/${encodeURIComponent(namespace)}`;
  return `${root}/${kind.apiVersion}${scope}/${kind.plural}${name === undefined ? "" : `/${encodeURIComponent(name)}`}`;
}

export function requestTo(
  verb: Action["verb"],
  kind: Kind,
  { namespace, name }: Partial<ObjectName>,
  subresource?: string,
): Request {
  // A new object is posted to its collection.
  const path = pathOf(kind, { namespace, name: verb === "create" ? undefined : name });
  return {
    method: METHODS[verb],
    path: subresource === undefined ? path : `${path}/${subresource}`,
    action: { verb, kind, namespace, name, subresource },
  };
}

function collection(verb: "list" | "watch", kind: Kind, selection: Selection, query: Request["query"]): Request {
  const { namespace, labelSelector, fieldSelector, metadataOnly } = selection;
  const accept = `application/json;as=PartialObjectMetadata${verb === "list" ? "List" : ""};g=meta.k8s.io;v=v1`;
  return {
    ...requestTo(verb, kind, { namespace }),
    query: { ...query, labelSelector, fieldSelector },
    headers: metadataOnly ? { accept } : {},
  };
}

function typed(kind: Kind, object: object): object {
  return { ...object, apiVersion: kind.apiVersion, kind: kind.kind };
}
