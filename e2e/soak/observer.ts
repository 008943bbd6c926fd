import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { BACKUPS, BRANCHES, INSTANCES } from "../../crds/constants/kinds.ts";
import type { Branch } from "../../crds/schemas/branch.ts";
import { WatchCache } from "../../lib/kube/cache.ts";
import { pathOf } from "../../lib/kube/client.ts";
import { EVENTS, JOBS, PODS, SECRETS, secretText, type Pod, type Secret } from "../../lib/kube/kinds.ts";
import type { Kind, KubeObject } from "../../lib/kube/objects.ts";
import { release } from "../cluster/release.ts";
import { kube } from "../support/gel.ts";

/** The start of any secret key or private key, whichever one it is. */
const ALWAYS_SECRET = /edbt\d?_ey|PRIVATE KEY-----/;

/** Keeps every secret that the namespace has ever held, and everything that was said where others can read it. */
export class Observer {
  readonly branches: WatchCache<Branch>;
  /** By container. */
  readonly logs = new Map<string, string>();
  /** Each event's reason and subject, such as `Adopted production`. */
  readonly events = new Set<string>();
  private readonly objects = new Set<string>();
  private readonly secrets = new Map<string, string>();
  private readonly caches: { start: (signal: AbortSignal) => Promise<void> }[] = [];

  constructor(
    private readonly namespace: string,
    private readonly signal: AbortSignal,
  ) {
    setMaxListeners(0, signal);
    const keep = (object: KubeObject): void => void this.objects.add(JSON.stringify(object));
    this.branches = this.watch(BRANCHES, keep);
    for (const kind of [INSTANCES, BACKUPS, JOBS, PODS] as Kind[]) this.watch(kind, keep);
    this.watch(EVENTS, (event) => {
      keep(event);
      this.events.add(`${event.reason ?? ""} ${event.involvedObject.name ?? ""}`);
    });
    this.watch(SECRETS, (secret) => {
      keep({ metadata: secret.metadata });
      for (const value of secretsIn(secret)) this.secrets.set(value, secret.metadata.name);
    });
    this.watch(PODS, (pod) => void this.follow(pod));
    this.watch(PODS, (pod) => void this.follow(pod), release.namespace, release.selector);
  }

  async start(): Promise<void> {
    await Promise.all(this.caches.map((cache) => cache.start(this.signal)));
  }

  get secretCount(): number {
    return this.secrets.size;
  }

  leaks(): string[] {
    const objects = [...this.objects].join("\n");
    return [...this.logs, ["an object or an event", objects] as const].flatMap(([place, text]) => [
      ...(ALWAYS_SECRET.test(text) ? [`${place} has a key`] : []),
      ...[...this.secrets].flatMap(([value, name]) =>
        text.includes(value) ? [`${place} has part of Secret ${name}`] : [],
      ),
    ]);
  }

  private watch<T extends KubeObject>(
    kind: Kind<T>,
    see: (object: T) => void,
    namespace = this.namespace,
    labelSelector?: string,
  ): WatchCache<T> {
    const cache = new WatchCache(kube, kind, { namespaces: [namespace], labelSelector, onError: () => undefined });
    cache.onChange(see);
    this.caches.push(cache);
    return cache;
  }

  /** Reads a container's log to its end, from the start again after the API server has gone away. */
  private async follow({ metadata, status }: Pod): Promise<void> {
    const { containerID, state, restartCount = 0 } = status?.containerStatuses?.[0] ?? {};
    const place = `the log of ${metadata.name} (${metadata.uid?.slice(0, 4) ?? ""}.${restartCount})`;
    if (!containerID || state?.waiting || this.logs.has(place)) return;
    this.logs.set(place, "");
    const request = { path: `${pathOf(PODS, metadata)}/log`, query: { follow: "true" }, silenceMs: 86_400_000 };
    for (let attempt = 0; attempt < 100 && !this.signal.aborted; attempt++) {
      try {
        const log = await kube.transport.open({ method: "GET", ...request, signal: this.signal });
        for await (const chunk of log.setEncoding("utf8"))
          this.logs.set(place, `${this.logs.get(place) ?? ""}${chunk as string}`);
        return;
      } catch {
        await sleep(2000, undefined, { ref: false });
      }
    }
  }
}

/** Passwords, the bucket's key, and a line from the middle of each private key. */
function secretsIn(secret: Secret): string[] {
  return Object.keys(secret.data ?? {}).flatMap((key) => {
    const text = secretText(secret, key) ?? "";
    if (text.includes("PRIVATE KEY")) return text.split("\n").slice(2, 3);
    return key === "AWS_SECRET_ACCESS_KEY" ? [text] : (/"password":\s*"(\w+)"/.exec(text)?.slice(1) ?? []);
  });
}
