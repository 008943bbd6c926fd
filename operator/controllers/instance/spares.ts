import { formatBytes } from "../../../lib/kube/index.ts";
import { othersSnapshots, snapshotPools } from "../../provision/snapshots.ts";
import { makeSpare, planSpares } from "../../provision/spare-pool.ts";
import { templatePools } from "../../provision/templates.ts";
import { Stalled, topics } from "../../runtime/index.ts";
import type { InstanceScope } from "../../runtime/reconcile-scope.ts";
import type { Server } from "../../server/server.ts";
import { dropSpares, sparesAmong } from "../../server/spares.ts";
import { isTooShortForGel } from "../../server/time-limit.ts";

/** The Branch that has taken a spare gets the server to itself until it is Ready. */
const QUIET_MS = 5000;

/** How long an original whose copy has failed is left alone. */
const FAILED_MS = 600_000;

/** Makes one spare at a time, while the server has no other work. The Instance is Ready without them. */
export async function keepSpares(scope: InstanceScope, server: Server): Promise<void> {
  const { object, status, context, reader } = scope;
  const { shared } = server;
  for (const [original, { until }] of shared.spareFailures)
    if (until < Date.now()) shared.spareFailures.delete(original);
  const slot = scope.task.beside("spares");
  const isMaking = slot.running() !== undefined;
  const stocks = [...(await snapshotPools(server)), ...(await templatePools(server))].map((stock) => ({
    ...stock,
    failure: shared.spareFailures.get(stock.original)?.message,
  }));
  for (const { snapshot, failure } of stocks)
    if (snapshot && failure) status.warn(`Snapshot ${snapshot} gets no spares. ${failure}`);
  const all = (await server.branches()).map(({ name }) => name);
  const others = (await othersSnapshots(server)).flatMap((original) => sparesAmong(all, original));
  const branches = all.filter((name) => !others.includes(name));
  const { drop, make, unaffordable } = planSpares(stocks, branches, shared.disk);
  const remeasure = (): void => (shared.disk = undefined);
  if (drop.length > 0) await dropSpares(server, drop).finally(remeasure);
  for (const { snapshot, bytes = 0 } of unaffordable) {
    if (snapshot)
      status.warn(
        `The volume has too little free space for a spare of Snapshot ${snapshot}, which takes ${formatBytes(bytes)}.`,
      );
  }
  if (isMaking || !make) return;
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
          shared.spareFailures.set(make.original, { message: error.message, until: Date.now() + FAILED_MS });
        })
        .finally(remeasure);
    },
  });
}
