import { compactTime, REQUESTS, shortHash, type Instance } from "../../../../crds/index.ts";
import { explain } from "../../../../lib/gel/errors.ts";
import { formatVersion, type Version } from "../../../../lib/gel/version.ts";
import { isRefusal, keyOf } from "../../../../lib/kube/index.ts";
import { DATA_VERSION } from "../../../backend/backend.ts";
import { confirmPhase, saveUpgrade, titleOf, type Side, type Upgrade } from "../../../backend/upgrade-record.ts";
import { podsOf, statefulSetOf } from "../../../jobs/pods.ts";
import { NotReady, Stalled, Waiting, type Scope } from "../../../runtime/index.ts";
import { accessTo } from "../../../server/access.ts";
import { readAdminId } from "../../../server/data-record.ts";
import { Server, type Access } from "../../../server/server.ts";
import type { Hosted } from "../hosted.ts";
import { copyServer } from "./copy-server.ts";
import { accessToTemporary, runTemporaryServers } from "./temporary-server.ts";

/** How long clients are kept out for servers that do not start. */
const START_MS = 600_000;

/** Takes the next step towards the switch, and gives what the Instance should say meanwhile. */
export async function advance(scope: Hosted, upgrade: Upgrade, wanted: Side): Promise<NotReady> {
  const { phase, from, to, failure } = upgrade;
  const running = scope.task.running();
  if ((phase === "Failed" && isRetry(scope, upgrade)) || to.image !== wanted.image) {
    if (running) scope.task.cancel();
    else {
      await scope.backend.upgrades.grow?.(upgrade);
      await saveUpgrade(scope, upgrade, { phase: "Checking", to: { ...to, ...wanted }, failure: undefined });
    }
    return new Waiting("Upgrading", `Starting the upgrade to Gel ${wanted.version} again.`);
  }

  try {
    const sides = phase === "Moving" && !hasPods(scope) ? [to, from] : [to];
    await runTemporaryServers(scope, phase === "Failed" ? [] : sides);
  } catch (error) {
    // Waiting for someone to raise a quota would keep the clients out meanwhile.
    if (phase === "Failed" || !(isRefusal(error) || error instanceof Stalled)) throw error;
    scope.task.cancel();
    await fail(scope, upgrade, error);
    return new Waiting("Upgrading", explain(error));
  }
  if (running) return running;
  if (phase === "Checking") return check(scope, upgrade);
  if (phase === "Checked") return stopWrites(scope, upgrade);
  if (phase === "Moving") return move(scope, upgrade);
  const way = `Set the version back, or fix the cause and run gelctl instance upgrade ${scope.name} --retry`;
  return new Stalled(
    "UpgradeFailed",
    `The upgrade to Gel ${to.version} failed: ${failure?.message ?? ""}. Gel ${from.version} has all the data. ${way}`,
  );
}

/** A whole move while the old server serves, so that what can fail does so before any downtime. */
async function check(scope: Hosted, upgrade: Upgrade): Promise<NotReady> {
  const target = await accessToTemporary(scope, upgrade.to);
  const source = await accessTo(scope, scope.object, upgrade.from.major);
  if (!source) return new Waiting("Upgrading", `The upgrade waits for Gel ${upgrade.from.version} to serve.`);
  const words = `Checking that every branch restores on ${titleOf(upgrade.to)}`;
  return startCopy(scope, upgrade, [source, target], words, () => saveUpgrade(scope, upgrade, { phase: "Checked" }));
}

async function stopWrites(scope: Hosted, upgrade: Upgrade): Promise<NotReady> {
  await accessToTemporary(scope, upgrade.to);
  if (scope.context.tasks.isBusy(keyOf(scope.object.metadata))) {
    return new Waiting("Upgrading", "The move begins when the running migration, copy or backup has ended.");
  }
  await saveUpgrade(scope, upgrade, { phase: "Moving" });
  return new Waiting("Upgrading", "Stopping the server for the move.");
}

/** Nobody can write meanwhile: the old storage is opened only by a server that no client can find. */
async function move(scope: Hosted, upgrade: Upgrade): Promise<NotReady> {
  let servers: [Access, Access];
  try {
    if (hasPods(scope)) throw new Waiting("Upgrading", "Stopping the server for the move.");
    servers = [await accessToTemporary(scope, upgrade.from), await accessToTemporary(scope, upgrade.to)];
  } catch (error) {
    if (!(error instanceof NotReady)) throw error;
    if (error instanceof Stalled || Date.now() - Date.parse(upgrade.since) > START_MS)
      await fail(scope, upgrade, error);
    return new Waiting("Upgrading", error.message);
  }
  const words = `Clients cannot connect until the move to ${titleOf(upgrade.to)} has ended`;
  return startCopy(scope, upgrade, servers, words, (version, adminIds) =>
    switchOver(scope, { ...upgrade, adminIds }, formatVersion(version)),
  );
}

async function switchOver(scope: Hosted, upgrade: Upgrade, version: string): Promise<void> {
  const change = { phase: "Switched" as const, id: compactTime(new Date()), to: { ...upgrade.to, version } };
  await saveUpgrade(scope, upgrade, change, { ...scope.backend.upgrades.inherited?.(), [DATA_VERSION]: version });
  await scope.event(
    "Normal",
    "Upgraded",
    `Every branch is verified on ${titleOf(change.to)}, which serves from now on.`,
  );
}

function startCopy(
  scope: Hosted,
  upgrade: Upgrade,
  [source, target]: [Access, Access],
  words: string,
  then: (version: Version, adminIds: Upgrade["adminIds"]) => Promise<void>,
): NotReady {
  const { object, context } = scope;
  return scope.task.start({
    reason: "Upgrading",
    message: `${words}.`,
    server: keyOf(object.metadata),
    inputs: upgrade.since,
    run: async (task) => {
      using from = new Server(source, context, task);
      using to = new Server(target, context, task);
      // The copy begins by emptying the new server, which a cache that is behind must never bring about.
      await confirmPhase(scope, upgrade);
      try {
        const report = (step: string): void => task.report(`${words}: ${step}`);
        // While the old server serves, the new one must not do its work a second time.
        const version = await copyServer(scope, { ...task, report }, from, to, { inert: upgrade.phase === "Checking" });
        await then(version, { from: await readAdminId(from), to: await readAdminId(to) });
      } catch (error) {
        if (!task.signal.aborted) await fail(scope, upgrade, error);
      }
    },
  });
}

/** It is not retried unasked, since each attempt may cost downtime. */
export function fail(scope: Hosted, upgrade: Upgrade, error: unknown): Promise<void> {
  const failure = { message: explain(error).slice(0, 1000).replace(/\.$/, ""), inputs: inputsOf(scope) };
  return saveUpgrade(scope, upgrade, { phase: "Failed", failure });
}

/** Also true until the StatefulSet's controller knows that it must not make another. */
export function hasPods(scope: Scope<Instance>): boolean {
  const set = statefulSetOf(scope);
  const isStopped = !set || (set.spec?.replicas === 0 && set.status?.observedGeneration === set.metadata.generation);
  return !isStopped || Boolean(set?.status?.replicas) || podsOf(scope).length > 0;
}

/** Whether the spec or the request to retry has changed since the failure. */
export function isRetry(scope: Hosted, { failure }: Upgrade): boolean {
  const asReleased = shortHash([scope.object.metadata.generation, scope.request(REQUESTS.reconcile)]);
  return failure?.inputs !== inputsOf(scope) && failure?.inputs !== asReleased;
}

/** Not the generation, which starts again in an Instance that is restored. */
export function inputsOf({ object, asked, request }: Hosted): string {
  return shortHash([object.spec, asked, request(REQUESTS.reconcile)]);
}
