import { LRUCache } from "lru-cache";
import { formatBytes } from "../../../lib/kube/index.ts";
import { othersSnapshots, snapshotStocks } from "../../provision/snapshots.ts";
import { makeSpare, planRestocking, spareInTheMaking } from "../../provision/stock.ts";
import { dropLeftovers } from "../../provision/swap.ts";
import { templateStocks } from "../../provision/templates.ts";
import { Stalled, topics } from "../../runtime/index.ts";
import type { InstanceScope } from "../../runtime/reconcile-scope.ts";
import { diskOf, diskUsage } from "../../server/disk-usage.ts";
import type { Server } from "../../server/server.ts";
import { dropSpares, sparesAmong } from "../../server/spares.ts";
import { isTooShortForGel } from "../../server/time-limit.ts";

/** The Branch that has taken a spare gets the server to itself until it is Ready. */
const QUIET_MS = 5000;

/** By the original's name, which is random. It is tried again when its entry has expired. */
const failures = new LRUCache<string, string>({ max: 5000, ttl: 600_000 });

/** Makes one spare at a time, while the server has no other work. The Instance is Ready without them. */
export async function keepSpares(scope: InstanceScope, server: Server): Promise<void> {
  const { object, status, context, reader } = scope;
  const slot = scope.task.beside("spares");
  const isMaking = slot.running() !== undefined;
  const stocks = [...(await snapshotStocks(server)), ...(await templateStocks(server))].map((stock) => ({
    ...stock,
    failure: failures.get(stock.original),
  }));
  for (const { snapshot, failure } of stocks)
    if (snapshot && failure) status.warn(`Snapshot ${snapshot} gets no spares. ${failure}`);
  const all = (await server.branches()).map(({ name }) => name);
  const others = (await othersSnapshots(server)).flatMap((original) => sparesAmong(all, original));
  const branches = all.filter((name) => !others.includes(name));
  const { drop, make, unaffordable } = planRestocking(stocks, branches, diskOf(object));
  const remeasure = (): void => void diskUsage.delete(object.metadata.uid ?? "");
  if (drop.length > 0) await dropSpares(server, drop).finally(remeasure);
  for (const { snapshot, bytes = 0 } of unaffordable) {
    if (snapshot)
      status.warn(`The volume has no room for a spare of Snapshot ${snapshot}, which takes ${formatBytes(bytes)}.`);
  }
  if (isMaking) return;
  if (!make) {
    const unfinished = await spareInTheMaking(server);
    if (branches.some((name) => name.startsWith(unfinished.scratch)))
      await dropLeftovers(unfinished, { keepPrevious: false });
    return;
  }
  if (context.tasks.isBusy(server.key)) {
    reader.dependOn(topics.idle(server.key));
    return;
  }

  // A spare holds back no rollout. But a time limit that it has to relax is put back as soon as no work is left.
  const countsAsWork = isTooShortForGel(object.spec.config);
  slot.start({
    reason: "Creating",
    message: "Making a spare.",
    inputs: make.original,
    server: countsAsWork ? server.key : undefined,
    run: async (task) => {
      using own = server.fork(task);
      await own.pause(QUIET_MS);
      if (!countsAsWork && context.tasks.isBusy(server.key)) return;
      await makeSpare(own, task, make)
        .catch((error: unknown) => {
          if (!(error instanceof Stalled)) throw error;
          own.log.warn({ original: make.original, cause: error.message }, "cannot make a spare");
          failures.set(make.original, error.message);
        })
        .finally(remeasure);
    },
  });
}
