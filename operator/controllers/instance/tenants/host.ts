// The host's side: the file from which Gel loads its tenants.
import { instanceSecretName, type Instance } from "../../../../crds/index.ts";
import { keyOf, lastHealth, secretData, SECRETS } from "../../../../lib/kube/index.ts";
import { readDataRecord } from "../../../backend/data-record.ts";
import { tenantIdFor } from "../../../backend/select.ts";
import { statefulSetOf, tenantsOf } from "../../../jobs/pods.ts";
import { connectionsEach, TENANTS_KEY } from "../../../manifests/host-pod.ts";
import { REVOKED_KEYS_FILE, type ServerPod } from "../../../manifests/pod-template.ts";
import { Stalled, topics, type Scope } from "../../../runtime/index.ts";
import type { InstanceScope } from "../../../runtime/reconcile-scope.ts";
import type { Operated } from "../operated.ts";
import { releaseIn } from "../release/running-image.ts";
import { wantedRelease } from "../release/version.ts";
import { connectionsOf, wantedNames } from "./names.ts";
import { awaitDropped, currentPlan, isLongUnserved } from "./served.ts";

const RELOAD_MS = 60_000;

export function reportTenants(scope: InstanceScope): void {
  const names = tenantsOf(scope).map(({ metadata }) => metadata.name);
  scope.status.set({ tenants: names.length > 0 ? names.sort() : undefined });
}

/** So a host never has a major upgrade, nor the way back from one, which would leave its tenants behind. */
export async function requireGel7(scope: Operated): Promise<void> {
  const { version, data = version } = await wantedRelease(scope);
  if (version.major === 7 && data.major === 7) return;
  const way = "To change the major version, delete any tenants after a backup, and remove spec.tenants first.";
  throw new Stalled("VersionRefused", `An Instance with spec.tenants runs Gel 7. ${way}`);
}

export async function ensureTenantsFile(scope: InstanceScope, dsn: string, { storage }: ServerPod): Promise<void> {
  const { granted, listed, leaf, refusalOf } = await currentPlan(scope);
  const tenants = tenantsOf(scope);
  const ids = new Map([[scope.name, storage.tenantId]]);
  for (const tenant of tenants) {
    const { name } = tenant.metadata;
    const { host, refused, givenUp } = (await readDataRecord(scope, tenant)) ?? {};
    // One whose record has been deleted stays, while it makes another.
    const hasData = host === scope.name || ([...listed.values()].includes(name) && givenUp === undefined);
    if (hasData && refused === undefined) ids.set(name, tenantIdFor(scope, tenant));
  }

  const entries: Record<string, object> = {};
  for (const [name, instance] of granted) {
    const id = ids.get(instance);
    if (id === undefined || (listed.get(name) !== instance && !(await isFree(scope, name)))) continue;
    entries[name] = {
      "instance-name": instance,
      "backend-dsn": dsn,
      // Gel puts this letter before the id on its command line, and not before the one in this file.
      "tenant-id": `C${id}`,
      "max-backend-connections": connectionsEach(scope.object),
      "jwt-revocation-list-file": REVOKED_KEYS_FILE,
    };
  }
  await scope.applier.ensure(SECRETS, {
    metadata: { name: instanceSecretName(scope.name, "tenants"), namespace: scope.namespace },
    data: secretData({ [TENANTS_KEY]: JSON.stringify(entries), reload: reloadToken(scope, tenants) }),
  });

  const refusal = wantedNames(scope.object, leaf)
    .map((name) => refusalOf(scope.name, name))
    .find(Boolean);
  if (refusal) scope.status.block(refusal);
  const { budget, perName } = connectionsOf(scope.object);
  if (granted.size * perName > budget) {
    scope.status.warn(
      `The tenants can take ${granted.size * perName} Postgres connections, and spec.postgres.maxConnections is ${budget}. Raise it, or lower spec.tenants.connectionsEach.`,
    );
  }
}

/** Gel ignores a change to the entry of a name that it has loaded, so an earlier one must have gone first. */
async function isFree(scope: InstanceScope, name: string): Promise<boolean> {
  try {
    await awaitDropped(scope, name);
    return true;
  } catch {
    scope.status.requeueAt(Date.now() + 1000);
    return false;
  }
}

/** Gel gives a tenant up after five minutes, as in an outage of Postgres, and tries again only if the Secret changes. */
function reloadToken(scope: InstanceScope, tenants: Instance[]): string | undefined {
  const all = [scope.object, ...tenants];
  if (all.some((one) => lastHealth(one)?.state === "reconciling")) scope.status.requeueAt(Date.now() + RELOAD_MS);
  return all.some(isLongUnserved) ? String(Math.floor(Date.now() / RELOAD_MS)) : undefined;
}

/** Why the host's pods must not be replaced just now. */
export async function tenantAtWork(scope: Scope<Instance>): Promise<string | undefined> {
  const wanted = releaseIn(statefulSetOf(scope)?.spec?.template.spec)?.image;
  for (const tenant of tenantsOf(scope)) {
    const { metadata, spec } = tenant;
    scope.reader.dependOn(topics.idle(keyOf(metadata)));
    if (scope.context.tasks.isBusy(keyOf(metadata))) return `a migration or copy of tenant ${metadata.name} has ended`;
    const { image = wanted } = (await readDataRecord(scope, tenant)) ?? {};
    const isStuck = spec.stopped ?? spec.suspend ?? lastHealth(tenant)?.state === "stalled";
    if (image !== wanted && !isStuck) return `the data of tenant ${metadata.name} is ready for the new image`;
  }
  return undefined;
}
