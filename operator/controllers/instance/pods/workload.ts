import { createHmac } from "node:crypto";
import { GROUP, instanceSecretName, REQUESTS, serverName } from "../../../../crds/index.ts";
import { DISRUPTION_BUDGETS, SECRETS, STATEFUL_SETS } from "../../../../lib/kube/index.ts";
import type { Findings, Rollout, Serving } from "../../../backend/backend.ts";
import { hasReadyPod } from "../../../backend/pods.ts";
import { tenantsOf } from "../../../jobs/pods.ts";
import { removePreflights } from "../../../jobs/preflight.ts";
import { connectionsEach, TENANTS_STAMP, withTenants } from "../../../manifests/host-pod.ts";
import { disruptionBudget, statefulSet } from "../../../manifests/stateful-set.ts";
import { SPEC_STAMP } from "../../../manifests/template-stamp.ts";
import { Waiting } from "../../../runtime/index.ts";
import type { DataIdentity } from "../data-identity.ts";
import { orDataLost, requireUnrefused } from "../data-loss.ts";
import type { Operated } from "../operated.ts";
import { ensureTenantsFile } from "../tenants/host.ts";
import { isLongUnserved } from "../tenants/served.ts";

export async function prepareStorage(scope: Operated, identity: DataIdentity): Promise<void> {
  report(scope, await orDataLost(scope, identity, scope.backend.prepare(identity.record)));
}

export async function observeStorage(scope: Operated): Promise<void> {
  const findings = await scope.backend.observe(scope.context.servers.of(scope.object).unarchivedCommits);
  report(scope, { status: { postgres: undefined, recoverable: undefined }, ...findings });
}

export function ensurePods(
  scope: Operated,
  identity: DataIdentity,
  release: Serving,
  signingKey: string,
): Promise<void> {
  return orDataLost(scope, identity, ensureWorkload(scope, identity, release, signingKey));
}

function report({ status }: Operated, findings: Findings): void {
  status.set(findings.status);
  status.warn(...(findings.warnings ?? []));
  status.requeueAt(findings.requeueAt ?? Infinity);
  if (findings.blocker) status.block(findings.blocker);
}

/** The StatefulSet changes only once its new image, PVC, user and Postgres connection are known to work. */
async function ensureWorkload(
  scope: Operated,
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
  await requireUnrefused(scope, identity, rollout());
  const { tenants } = instance.spec;
  const pod = backend.serverPod(release);
  if (tenants) await ensureTenantsFile(scope, { dsn, tenantId: pod.storage.tenantId ?? "" });
  else await scope.applier.discard(SECRETS, instanceSecretName(scope.name, "tenants"));

  const restart = scope.request(REQUESTS.restart) ?? live?.spec?.template.metadata?.annotations?.[REQUESTS.restart];
  // The server reads its signing key and its DSN only when it starts.
  const stamps = {
    [`${GROUP}/secrets`]: digest(dsn),
    ...(restart === undefined ? {} : { [REQUESTS.restart]: restart }),
    ...(tenants && { [TENANTS_STAMP]: String(connectionsEach(instance)) }),
  };
  // Which revision its pods have is read from its status.
  const isUnstamped = live && live.spec?.template.metadata?.annotations?.[SPEC_STAMP] === undefined;
  if (isUnstamped && live.status?.observedGeneration !== live.metadata.generation) {
    throw new Waiting("RollingOut", "The StatefulSet has changed.");
  }
  await scope.applier.ensure(
    STATEFUL_SETS,
    statefulSet(tenants ? withTenants(pod) : pod, { stamps, live, paused: release.paused, tenants: tenantsOf(scope) }),
  );

  if (instance.spec.replicas > 1) await scope.applier.ensure(DISRUPTION_BUDGETS, disruptionBudget(instance));
  else await scope.applier.discard(DISRUPTION_BUDGETS, name);
  // A server with tenants stays ready without its own data.
  const isInDoubt = tenants ? hasReadyPod(scope) && isLongUnserved(instance) : backend.condition() === "cutOff";
  if (isInDoubt) await backend.findData(rollout());
  else await removePreflights(scope);
}
