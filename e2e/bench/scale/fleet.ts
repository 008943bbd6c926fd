import { text } from "node:stream/consumers";
import pLimit from "p-limit";
import { BRANCHES, INSTANCES } from "../../../crds/constants/kinds.ts";
import type { Branch } from "../../../crds/schemas/branch.ts";
import { composeMigration, type Migration } from "../../../lib/gel/migrations/migration.ts";
import { WatchCache } from "../../../lib/kube/cache.ts";
import { pathOf } from "../../../lib/kube/client.ts";
import { isReady } from "../../../lib/kube/conditions.ts";
import { CONFIG_MAPS, PODS } from "../../../lib/kube/kinds.ts";
import type { Kind, KubeObject } from "../../../lib/kube/objects.ts";
import { eventually } from "../../cluster/eventually.ts";
import { loadSimulatorImage } from "../../cluster/images/gel.ts";
import { kube } from "../../support/gel.ts";
import { filesOf, history } from "../../support/manifests.ts";

export const BRANCHES_EACH = 20;
const AT_ONCE = 8;
const PATIENCE = { timeout: 3_600_000, interval: 50 };
const SHARED = history("create type User;", "create type Post;", "create type Comment;");

/** Runs `work` for 0 to `count - 1`, a few at a time. */
export async function forEachOf(count: number, work: (index: number) => Promise<unknown>): Promise<void> {
  const limit = pLimit(AT_ONCE);
  await Promise.all(Array.from({ length: count }, (_, index) => limit(work, index)));
}

/** Instances on simulated servers. On each, one Branch has a ConfigMap of its own and the others share another. */
export class Fleet implements Disposable {
  private readonly end = new AbortController();
  private readonly branches: WatchCache<Branch>;
  private readonly histories: Migration[][];

  constructor(
    readonly namespace: string,
    readonly size: number,
    /** Starts the names of its objects. */
    readonly prefix = "",
  ) {
    this.branches = new WatchCache(kube, BRANCHES, { namespaces: [namespace], onError: () => undefined });
    this.histories = Array.from({ length: size }, () => SHARED);
  }

  async startInstances(): Promise<void> {
    const spec = {
      image: await loadSimulatorImage(),
      resources: { requests: { cpu: "10m", memory: "64Mi" } },
      storage: { size: "20Gi" },
    };
    await this.apply(CONFIG_MAPS, "shared", { data: filesOf(SHARED) });
    await forEachOf(this.size, async (index) => {
      await this.apply(CONFIG_MAPS, `own-${index}`, { data: filesOf(SHARED) });
      await this.apply(INSTANCES, `app-${index}`, { spec });
    });
    const allReady = async (): Promise<boolean> =>
      (await kube.list(INSTANCES, { namespace: this.namespace })).every(isReady);
    await eventually(allReady, { ...PATIENCE, interval: 2000, what: "the Instances" });
    await this.branches.start(this.end.signal);
  }

  /** Returns when each Instance has that many, all Ready. */
  async addBranches(each = BRANCHES_EACH): Promise<void> {
    const count = this.size * each;
    await forEachOf(count, (index) => {
      const spec = {
        instance: `${this.prefix}app-${index % this.size}`,
        migrations: { configMaps: [this.prefix + (index < this.size ? `own-${index}` : "shared")] },
      };
      return this.apply(BRANCHES, `branch-${index}`, { spec });
    });
    await eventually(() => this.branches.list().filter(isReady).length === count, {
      ...PATIENCE,
      what: "the Branches",
    });
  }

  async removeBranches(): Promise<void> {
    const all = this.branches.list();
    await forEachOf(all.length, async (index) => all[index] && kube.delete(BRANCHES, all[index].metadata));
    await eventually(() => this.branches.list().length === 0, PATIENCE);
  }

  /** Adds a migration to an Instance's own ConfigMap, and returns when its Branch has that. Gives when it began. */
  async migrate(index: number): Promise<number> {
    const earlier = this.histories[index] ?? [];
    const next = composeMigration(earlier.at(-1)?.id ?? "", `create type Step${earlier.length};`, "");
    this.histories[index] = [...earlier, next];
    const began = Date.now();
    await this.apply(CONFIG_MAPS, `own-${index}`, { data: filesOf([...earlier, next]) });
    await eventually(() => {
      const branch = this.branches.get({ namespace: this.namespace, name: `${this.prefix}branch-${index}` });
      return branch?.status?.revision === next.id && isReady(branch);
    }, PATIENCE);
    return began;
  }

  /** The statements that have changed something on a server, with the times at which they arrived. */
  async changesOn(index: number): Promise<{ time: number; statement: string }[]> {
    const path = `${pathOf(PODS, { namespace: this.namespace, name: `${this.prefix}app-${index}-gel-0` })}/log`;
    const log = await text(await kube.transport.open({ method: "GET", path }));
    return [...log.matchAll(/^(\d+) (.*)/gm)].map(([, time, statement = ""]) => ({ time: Number(time), statement }));
  }

  [Symbol.dispose](): void {
    this.end.abort();
  }

  private apply(kind: Kind, name: string, fields: object): Promise<KubeObject> {
    return kube.apply(kind, { metadata: { namespace: this.namespace, name: this.prefix + name }, ...fields });
  }
}
