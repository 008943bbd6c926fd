import { REQUESTS } from "../../../../crds/constants/labels.ts";
import { compactTime } from "../../../../crds/helpers/backup-names.ts";
import { serverName, shortHash, specifiedPvcName } from "../../../../crds/helpers/names.ts";
import type { Instance } from "../../../../crds/schemas/instance.ts";
import { explain } from "../../../../lib/gel/errors.ts";
import { formatVersion, type Version } from "../../../../lib/gel/version.ts";
import { isRefusal } from "../../../../lib/kube/errors.ts";
import { keyOf } from "../../../../lib/kube/objects.ts";
import { protectionMarks } from "../../../backend/embedded/protection.ts";
import { growNewStorage } from "../../../backend/embedded/upgrade.ts";
import { podsOf } from "../../../backend/pods.ts";
import { confirmPhase, saveUpgrade, type Side, type Upgrade } from "../../../backend/upgrade-record.ts";
import { topics } from "../../../runtime/dependencies.ts";
import { NotReady, Stalled, Waiting } from "../../../runtime/not-ready.ts";
import type { Pass } from "../../../runtime/scope.ts";
import { accessTo } from "../../../server/access.ts";
import { readAdminId } from "../../../server/data-record.ts";
import { Server, type Access } from "../../../server/server.ts";
import { DATA_VERSION } from "../release/version.ts";
import { copyServer } from "./copy-server.ts";
import { accessToTemporary, runTemporaryServers } from "./temporary-server.ts";

/** How long clients are kept out for servers that do not start. */
const START_MS = 600_000;

/** Takes the next step towards the switch, and gives what the Instance should say meanwhile. */
export async function advance(pass: Pass<Instance>, upgrade: Upgrade, wanted: Side): Promise<NotReady> {
  const { tasks } = pass.context;
  const { phase, from, to, failure } = upgrade;
  const running = tasks.progress(pass.taskKey)?.hold;
  const isRetry = phase === "Failed" && failure?.inputs !== inputsOf(pass);
  if (isRetry || to.image !== wanted.image) {
    if (running) tasks.cancel(pass.taskKey);
    else {
      await growNewStorage(pass, upgrade);
      await saveUpgrade(pass, upgrade, { phase: "Checking", to: { ...to, ...wanted }, failure: undefined });
    }
    return new Waiting("Upgrading", `Starting the upgrade to Gel ${wanted.version} again.`);
  }

  try {
    await runTemporaryServers(pass, phase === "Failed" ? [] : phase === "Moving" && !hasPods(pass) ? [to, from] : [to]);
  } catch (error) {
    // Waiting for someone to raise a quota would keep the clients out meanwhile.
    if (phase === "Failed" || !(isRefusal(error) || error instanceof Stalled)) throw error;
    tasks.cancel(pass.taskKey);
    await fail(pass, upgrade, error);
    return new Waiting("Upgrading", explain(error));
  }
  if (running) return running;
  if (phase === "Checking") return check(pass, upgrade);
  if (phase === "Checked") return stopWrites(pass, upgrade);
  if (phase === "Moving") return move(pass, upgrade);
  const way = `Set the version back, or mend the cause and run gelctl instance upgrade ${pass.name} --retry`;
  return new Stalled(
    "UpgradeFailed",
    `The upgrade to Gel ${to.version} failed: ${failure?.message ?? ""}. Gel ${from.version} has all the data. ${way}`,
  );
}

/** A whole move while the old server serves, so that what can fail does so before any downtime. */
async function check(pass: Pass<Instance>, upgrade: Upgrade): Promise<NotReady> {
  const target = await accessToTemporary(pass, upgrade.to);
  const source = await accessTo(pass, pass.object, upgrade.from.major);
  if (!source) return new Waiting("Upgrading", `The upgrade waits for Gel ${upgrade.from.version} to serve.`);
  const words = `Checking that every branch restores on Gel ${upgrade.to.version}`;
  return startCopy(pass, upgrade, [source, target], words, () => saveUpgrade(pass, upgrade, { phase: "Checked" }));
}

async function stopWrites(pass: Pass<Instance>, upgrade: Upgrade): Promise<NotReady> {
  await accessToTemporary(pass, upgrade.to);
  if (pass.context.tasks.isBusy(keyOf(pass.object.metadata))) {
    return new Waiting("Upgrading", "The move begins when the running migration, copy or backup has ended.");
  }
  await saveUpgrade(pass, upgrade, { phase: "Moving" });
  return new Waiting("Upgrading", "Stopping the server for the move.");
}

/** Nobody can write meanwhile: the old storage is opened only by a server that no client can find. */
async function move(pass: Pass<Instance>, upgrade: Upgrade): Promise<NotReady> {
  let servers: [Access, Access];
  try {
    if (hasPods(pass)) throw new Waiting("Upgrading", "Stopping the server for the move.");
    servers = [await accessToTemporary(pass, upgrade.from), await accessToTemporary(pass, upgrade.to)];
  } catch (error) {
    if (!(error instanceof NotReady)) throw error;
    if (error instanceof Stalled || Date.now() - Date.parse(upgrade.since) > START_MS) await fail(pass, upgrade, error);
    return new Waiting("Upgrading", error.message);
  }
  const words = `Clients cannot connect until the move to Gel ${upgrade.to.version} has ended`;
  return startCopy(pass, upgrade, servers, words, (version, adminIds) =>
    switchOver(pass, { ...upgrade, adminIds }, formatVersion(version)),
  );
}

async function switchOver(pass: Pass<Instance>, upgrade: Upgrade, version: string): Promise<void> {
  const oldPvc = pass.context.caches.pvcs.get({ namespace: pass.namespace, name: specifiedPvcName(pass.object) });
  const change = { phase: "Switched" as const, id: compactTime(new Date()), to: { ...upgrade.to, version } };
  await saveUpgrade(pass, upgrade, change, { ...protectionMarks(oldPvc), [DATA_VERSION]: version });
  await pass.event("Normal", "Upgraded", `Every branch is verified on Gel ${version}, which serves from now on.`);
}

function startCopy(
  pass: Pass<Instance>,
  upgrade: Upgrade,
  [source, target]: [Access, Access],
  words: string,
  then: (version: Version, adminIds: Upgrade["adminIds"]) => Promise<void>,
): NotReady {
  const { object, context } = pass;
  return context.tasks.start(pass.taskKey, {
    reason: "Upgrading",
    message: `${words}.`,
    server: keyOf(object.metadata),
    inputs: upgrade.since,
    onChange: () => context.dependencies.changed(topics.partsOf(object.metadata)),
    work: async ({ signal, report }) => {
      using from = new Server(source, context, signal);
      using to = new Server(target, context, signal);
      // The copy begins by emptying the new server, which a cache that is behind must never bring about.
      await confirmPhase(pass, upgrade);
      try {
        const version = await copyServer(pass, { signal, report: (step) => report(`${words}: ${step}`) }, from, to);
        await then(version, { from: await readAdminId(from), to: await readAdminId(to) });
      } catch (error) {
        if (!signal.aborted) await fail(pass, upgrade, error);
      }
    },
  });
}

/** It is not retried unasked, since each attempt may cost downtime. */
function fail(pass: Pass<Instance>, upgrade: Upgrade, error: unknown): Promise<void> {
  const failure = { message: explain(error).slice(0, 1000).replace(/\.$/, ""), inputs: inputsOf(pass) };
  return saveUpgrade(pass, upgrade, { phase: "Failed", failure });
}

/** Also true until the StatefulSet's controller knows that it must not make another. */
export function hasPods(pass: Pass<Instance>): boolean {
  const set = pass.read(pass.context.caches.statefulSets, serverName(pass.name));
  const isStopped = !set || (set.spec?.replicas === 0 && set.status?.observedGeneration === set.metadata.generation);
  return !isStopped || Boolean(set?.status?.replicas) || podsOf(pass, pass.name).length > 0;
}

function inputsOf(pass: Pass<Instance>): string {
  return shortHash([pass.object.metadata.generation, pass.request(REQUESTS.reconcile)]);
}
