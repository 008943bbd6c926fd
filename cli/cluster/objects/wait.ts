import { setTimeout as sleep } from "node:timers/promises";
import { GROUP, REQUESTS } from "../../../crds/constants/labels.ts";
import { BACKUPS } from "../../../crds/constants/kinds.ts";
import type { CommonStatus } from "../../../crds/schemas/fields.ts";
import { currentHealth, type Health } from "../../../lib/kube/conditions.ts";
import { hasStatus } from "../../../lib/kube/errors.ts";
import type { Kind, KubeObject } from "../../../lib/kube/objects.ts";
import { EXIT, Failure } from "../../failure.ts";
import type { WaitOptions } from "../../options.ts";
import { tell, warn } from "../../terminal/messages.ts";
import { Progress } from "../../terminal/progress.ts";
import { Unreachable, type Cluster } from "../cluster.ts";
import { failIfDataLost } from "../report/lost-data.ts";

export type Resource = KubeObject & { status?: CommonStatus };

/** When waiting is over. By default, when the object is Ready. */
export type Goal<T> = (object: T, health: Health) => boolean;

export const isReadyNow: Goal<Resource> = (_, { state }) => state === "ready";

const DEFAULT_TIMEOUT_MS = 3_600_000;
const OBSERVATION_TIMEOUT_MS = 60_000;
const POLL_MS = 250;
/** The operator may judge an object a moment before it sees another that was written with it. */
const STALL_GRACE_MS = 1500;
const SILENCE_MS = 20_000;
const INSTANCE_CHECK_MS = 3000;

/** Follows an object until its status is about `written` and meets the goal. With --no-wait, gives `undefined`. */
export async function follow<T extends Resource>(
  cluster: Cluster,
  kind: Kind<T>,
  written: T,
  options: WaitOptions,
  goal: Goal<T> = isReadyNow,
): Promise<T | undefined> {
  const label = `${kind.kind} ${written.metadata.name}`;
  if (options.wait === false) {
    tell(`${label} is with the operator.`);
    return undefined;
  }

  const started = Date.now();
  let stuckSince: number | undefined;
  const [object, { message }] = await poll(cluster, kind, written, options, (current, progress) => {
    if (!current) throw new Failure(`${label} was deleted meanwhile.`);
    const health = hasSeenRetry(written, current) ? currentHealth(current) : undefined;
    if (health && goal(current, health)) return [current, health] as const;

    const stuck = health !== undefined && health.state !== "ready" && health.state !== "reconciling";
    stuckSince = stuck ? (stuckSince ?? Date.now()) : undefined;
    if (stuck && Date.now() - (stuckSince ?? 0) >= STALL_GRACE_MS) {
      throw new Failure(`${label}: ${health.reason}. ${health.message}`, EXIT.stalled);
    }
    if (health?.state === "reconciling") progress.update(health.message);
    if (!health && Date.now() - started > SILENCE_MS) {
      progress.update(
        `The operator has not looked at ${label}. Does it run, and watch namespace ${cluster.namespace}?`,
      );
    }
    return undefined;
  });
  if (options.quiet) return object;
  for (const warning of object.status?.warnings ?? []) warn(warning);
  tell(message.startsWith(`${label} `) ? message : `${label}: ${message}`);
  return object;
}

/** Just after an edit the status is about the earlier spec, and a command that goes by it would refuse for nothing. */
export async function onceObserved<T extends Resource>(cluster: Cluster, kind: Kind<T>, object: T): Promise<T> {
  if (currentHealth(object)) return object;
  const patience = { quiet: true, timeout: OBSERVATION_TIMEOUT_MS };
  return (await follow(cluster, kind, object, patience, () => true)) ?? object;
}

export async function awaitFinalizer<T extends Resource>(
  cluster: Cluster,
  kind: Kind<T>,
  object: T,
  options: WaitOptions,
): Promise<void> {
  const hasFinalizer = (current?: T): boolean =>
    current?.metadata.finalizers?.some((name) => name.startsWith(GROUP)) ?? !current;
  if (!hasFinalizer(object))
    await poll(cluster, kind, object, options, (current) => hasFinalizer(current) || undefined);
}

export async function followDeletion<T extends Resource>(
  cluster: Cluster,
  kind: Kind<T>,
  deleted: T,
  options: WaitOptions,
): Promise<void> {
  if (options.wait === false) {
    tell(`${kind.kind} ${deleted.metadata.name} is being deleted.`);
    return;
  }
  await poll(cluster, kind, deleted, options, (current, progress) => {
    const health = current && currentHealth(current);
    if (health?.state === "stalled") throw new Failure(`${health.reason}. ${health.message}`, EXIT.stalled);
    if (health?.state === "reconciling") progress.update(health.message);
    return current ? undefined : true;
  });
  tell(`${kind.kind} ${deleted.metadata.name} is deleted.`);
}

/** An annotation does not change the generation, so only its echo shows that a stall is not the old one. */
function hasSeenRetry(written: Resource, current: Resource): boolean {
  const asked = written.metadata.annotations?.[REQUESTS.reconcile];
  const latest = current.metadata.annotations?.[REQUESTS.reconcile];
  return asked === undefined || current.status?.handledRequests?.[REQUESTS.reconcile] === latest;
}

/** Polling needs only the right to get the object, and rides out an API server that restarts. */
async function poll<T extends Resource, Result>(
  cluster: Cluster,
  kind: Kind<T>,
  { metadata }: T,
  { timeout = DEFAULT_TIMEOUT_MS }: WaitOptions,
  judge: (current: T | undefined, progress: Progress) => Result | undefined,
): Promise<Result> {
  const label = `${kind.kind} ${metadata.name}`;
  using progress = new Progress(`Waiting for ${label}.`);
  const started = Date.now();
  let instanceChecked = started;
  for (;;) {
    try {
      const current = await cluster.kube.get(kind, metadata);
      const result = judge(current?.metadata.uid === metadata.uid ? current : undefined, progress);
      if (result !== undefined) return result;
      if (current && Date.now() - instanceChecked > INSTANCE_CHECK_MS) {
        instanceChecked = Date.now();
        await failIfDataLost(cluster, current);
      }
    } catch (error) {
      if (!(error instanceof Unreachable) && !hasStatus(error, 500, 502, 503, 504)) throw error;
      progress.update(error.message);
    }
    const waited = Date.now() - started;
    if (waited >= timeout) {
      const command = kind.kind === BACKUPS.kind ? "list" : `status ${metadata.name}`;
      const way = `The operator carries on; see gelctl ${kind.kind.toLowerCase()} ${command}`;
      throw new Failure(`${label} is not done after ${timeout / 1000} s. ${way}`, EXIT.timedOut);
    }
    await sleep(waited < 60_000 ? POLL_MS : 4 * POLL_MS);
  }
}
