import { createHmac } from "node:crypto";
import { GROUP, REQUESTS, serverName } from "../../../../crds/index.ts";
import { DISRUPTION_BUDGETS, STATEFUL_SETS } from "../../../../lib/kube/index.ts";
import { WrongStorage, type Findings, type Rollout } from "../../../backend/backend.ts";
import { readMove } from "../../../backend/placement.ts";
import { stopPods } from "../../../backend/pods.ts";
import { removePreflights } from "../../../jobs/preflight.ts";
import { disruptionBudget, statefulSet } from "../../../manifests/stateful-set.ts";
import { SPEC_STAMP } from "../../../manifests/template-stamp.ts";
import { Waiting } from "../../../runtime/index.ts";
import type { DataIdentity } from "../data-identity.ts";
import { dataLost, staysRefused } from "../data-loss.ts";
import type { Hosted } from "../hosted.ts";
import { reconcileReleaseAndMove, suspendMove } from "../move/forward.ts";
import { describeMove } from "../move/sides.ts";
import { suspendUpgrade } from "../upgrade/reconcile.ts";

/** Without a signing key, only the storage is looked after. */
export async function ensureStorageAndPods(
  scope: Hosted,
  identity: DataIdentity,
  signingKey: string | undefined,
): Promise<void> {
  try {
    report(scope, await scope.backend.prepare?.(identity.record));
    if (signingKey !== undefined) await ensureWorkload(scope, identity, signingKey);
  } catch (error) {
    throw error instanceof WrongStorage ? dataLost(scope, identity, error.finding) : error;
  }
}

export async function observeStorage(scope: Hosted): Promise<void> {
  scope.status.set({ move: describeMove(scope, await readMove(scope)) });
  report(
    scope,
    (await scope.backend.observe?.(scope.context.servers.of(scope.object).unarchivedCommits)) ?? {
      status: { postgres: undefined, recoverable: undefined },
    },
  );
}

function report({ status }: Hosted, findings: Findings = {}): void {
  status.set(findings.status);
  status.warn(...(findings.warnings ?? []));
  status.requeueAt(findings.requeueAt ?? Infinity);
  if (findings.blocker) status.block(findings.blocker);
}

/** The StatefulSet changes only once its new image, PVC, user and Postgres connection are known to work. */
async function ensureWorkload(scope: Hosted, identity: DataIdentity, signingKey: string): Promise<void> {
  const { object: instance, backend } = scope;
  const name = serverName(scope.name);
  const live = await scope.applier.find(STATEFUL_SETS, name);
  if (instance.spec.stopped) return suspendUpgrade(scope).then(() => suspendMove(scope));

  const digest = (text: string): string => createHmac("sha256", signingKey).update(text).digest("hex").slice(0, 16);
  const release = await reconcileReleaseAndMove(scope, live);
  await identity.follow(await backend.upgrades.read());
  const rollout = (): Rollout => ({ release, live, digest, record: identity.record });
  const dsn = (await backend.connect?.(rollout())) ?? "";
  if (await staysRefused(scope, identity)) {
    await stopPods(scope);
    if (!(await backend.findData?.(rollout()))) throw new WrongStorage("foreign");
    await identity.update({ refused: undefined });
  }
  await backend.preflight?.(rollout());

  const restart = scope.request(REQUESTS.restart) ?? live?.spec?.template.metadata?.annotations?.[REQUESTS.restart];
  // The server reads its signing key and its DSN only when it starts.
  const stamps = {
    [`${GROUP}/secrets`]: digest(dsn),
    ...(restart === undefined ? {} : { [REQUESTS.restart]: restart }),
  };
  // Which revision its pods have is read from its status.
  const isUnstamped = live && live.spec?.template.metadata?.annotations?.[SPEC_STAMP] === undefined;
  if (isUnstamped && live.status?.observedGeneration !== live.metadata.generation) {
    throw new Waiting("RollingOut", "The StatefulSet has changed.");
  }
  await scope.applier.ensure(
    STATEFUL_SETS,
    statefulSet(backend.serverPod(release), { stamps, live, paused: release.paused }),
  );

  if (instance.spec.replicas > 1) await scope.applier.ensure(DISRUPTION_BUDGETS, disruptionBudget(instance));
  else await scope.applier.discard(DISRUPTION_BUDGETS, name);
  if (backend.isCutOff?.()) await backend.findData?.(rollout());
  else await removePreflights(scope);
}
