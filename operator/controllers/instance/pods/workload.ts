import { createHmac } from "node:crypto";
import { GROUP, REQUESTS, serverName } from "../../../../crds/index.ts";
import { DISRUPTION_BUDGETS, STATEFUL_SETS } from "../../../../lib/kube/index.ts";
import { WrongStorage, type Findings, type Rollout, type Serving } from "../../../backend/backend.ts";
import { stopPods } from "../../../backend/pods.ts";
import { removePreflights } from "../../../jobs/preflight.ts";
import { disruptionBudget, statefulSet } from "../../../manifests/stateful-set.ts";
import { SPEC_STAMP } from "../../../manifests/template-stamp.ts";
import { Waiting } from "../../../runtime/index.ts";
import type { DataIdentity } from "../data-identity.ts";
import { dataLost, staysRefused } from "../data-loss.ts";
import type { Hosted } from "../hosted.ts";

export async function prepareStorage(scope: Hosted, identity: DataIdentity): Promise<void> {
  report(scope, await orDataLost(scope, identity, scope.backend.prepare(identity.record)));
}

export async function observeStorage(scope: Hosted): Promise<void> {
  const findings = await scope.backend.observe(scope.context.servers.of(scope.object).unarchivedCommits);
  report(scope, { status: { postgres: undefined, recoverable: undefined }, ...findings });
}

export function ensurePods(scope: Hosted, identity: DataIdentity, release: Serving, signingKey: string): Promise<void> {
  return orDataLost(scope, identity, ensureWorkload(scope, identity, release, signingKey));
}

function orDataLost<T>(scope: Hosted, identity: DataIdentity, step: Promise<T>): Promise<T> {
  return step.catch((error: unknown) => {
    throw error instanceof WrongStorage ? dataLost(scope, identity, error.finding) : error;
  });
}

function report({ status }: Hosted, findings: Findings): void {
  status.set(findings.status);
  status.warn(...(findings.warnings ?? []));
  status.requeueAt(findings.requeueAt ?? Infinity);
  if (findings.blocker) status.block(findings.blocker);
}

/** The StatefulSet changes only once its new image, PVC, user and Postgres connection are known to work. */
async function ensureWorkload(
  scope: Hosted,
  identity: DataIdentity,
  release: Serving,
  signingKey: string,
): Promise<void> {
  const { object: instance, backend } = scope;
  const name = serverName(scope.name);
  const live = await scope.applier.find(STATEFUL_SETS, name);
  const digest = (text: string): string => createHmac("sha256", signingKey).update(text).digest("hex").slice(0, 16);
  await identity.follow(await backend.upgrades.read());
  const rollout = (): Rollout => ({ release, live, digest, record: identity.record });
  const dsn = await backend.admit(rollout());
  if (await staysRefused(scope, identity)) {
    await stopPods(scope);
    if (!(await backend.findData(rollout()))) throw new WrongStorage("foreign");
    await identity.update({ refused: undefined });
  }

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
  if (backend.condition() === "cutOff") await backend.findData(rollout());
  else await removePreflights(scope);
}
