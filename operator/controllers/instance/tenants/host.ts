// The host's side: the file from which Gel loads its tenants.
import { instanceSecretName, tenantIdOn, type Instance } from "../../../../crds/index.ts";
import { lastHealth, secretData, SECRETS, secretText } from "../../../../lib/kube/index.ts";
import { readDataRecord } from "../../../backend/data-record.ts";
import { tenantsOf } from "../../../jobs/pods.ts";
import { connectionsEach, TENANTS_KEY } from "../../../manifests/host-pod.ts";
import { REVOKED_KEYS_FILE } from "../../../manifests/pod-template.ts";
import { NAMES_KEY } from "../../../manifests/tenant-launcher.ts";
import { serverNameOf } from "../../../pki/server-name.ts";
import { Stalled, Waiting } from "../../../runtime/index.ts";
import type { InstanceScope } from "../../../runtime/reconcile-scope.ts";
import type { Operated } from "../operated.ts";
import { wantedRelease } from "../release/version.ts";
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

/** Where the host's own data is. */
interface Place {
  dsn: string;
  tenantId: string;
}

/** While an edit of the host is refused, its pods serve from where they did, and its tenants still come and go. */
export async function refreshTenantsFile(scope: InstanceScope): Promise<void> {
  const text = secretText(await scope.reader.fetch(SECRETS, instanceSecretName(scope.name, "tenants")), TENANTS_KEY);
  const own = (JSON.parse(text ?? "{}") as Partial<Record<string, Record<"backend-dsn" | "tenant-id", string>>>)[
    scope.name
  ];
  if (own) await ensureTenantsFile(scope, { dsn: own["backend-dsn"], tenantId: own["tenant-id"].slice(1) });
}

export async function ensureTenantsFile(scope: InstanceScope, { dsn, tenantId: ownId }: Place): Promise<void> {
  const { granted, connections, listed, leaf } = await currentPlan(scope);
  const tenants = tenantsOf(scope);
  const entryFor = (name: string, tenantId: string): object => ({
    "instance-name": name,
    "backend-dsn": dsn,
    // Gel puts this letter before the id on its command line, and not before the one in this file.
    "tenant-id": `C${tenantId}`,
    "max-backend-connections": connectionsEach(scope.object),
    "jwt-revocation-list-file": REVOKED_KEYS_FILE,
  });
  const entries = new Map([[scope.name, entryFor(scope.name, ownId)]]);
  const admitted = new Set(granted.values());
  const served = new Set(listed.values());
  for (const tenant of tenants.filter(({ metadata }) => admitted.has(metadata.name))) {
    const { name } = tenant.metadata;
    const { host, refused, givenUp } = (await readDataRecord(scope, tenant)) ?? {};
    // One whose record has been deleted stays, while it makes another.
    const hasData = refused === undefined && (host === scope.name || (served.has(name) && givenUp === undefined));
    if (hasData && (served.has(name) || (await isUnloaded(scope, serverNameOf(tenant, leaf))))) {
      entries.set(name, entryFor(name, tenantIdOn(ownId, name)));
    }
  }

  const names = [...granted].filter(([, instance]) => entries.has(instance)).sort();
  await scope.applier.ensure(SECRETS, {
    metadata: { name: instanceSecretName(scope.name, "tenants"), namespace: scope.namespace },
    data: secretData({
      [TENANTS_KEY]: JSON.stringify(Object.fromEntries(entries)),
      [NAMES_KEY]: JSON.stringify(Object.fromEntries(names)),
      reload: reloadToken(scope, tenants),
    }),
  });
  if (connections.taken > connections.budget) {
    const way = "Raise spec.postgres.maxConnections, or lower spec.tenants.connectionsEach.";
    scope.status.warn(
      `The tenants can take ${connections.taken} of ${connections.budget} Postgres connections. ${way}`,
    );
  }
}

/** Gel would keep a tenant that it still has from before, with what it knew of that data. */
async function isUnloaded(scope: InstanceScope, name: string): Promise<boolean> {
  try {
    await awaitDropped(scope, name);
    return true;
  } catch (error) {
    scope.status.requeueAt(error instanceof Waiting ? error.requeueAt : Date.now() + RELOAD_MS);
    return false;
  }
}

/** Gel gives a tenant up after five minutes, as in an outage of Postgres, and tries again only if the Secret changes. */
function reloadToken(scope: InstanceScope, tenants: Instance[]): string | undefined {
  const all = [scope.object, ...tenants];
  if (all.some((one) => lastHealth(one)?.state === "reconciling")) scope.status.requeueAt(Date.now() + RELOAD_MS);
  return all.some(isLongUnserved) ? String(Math.floor(Date.now() / RELOAD_MS)) : undefined;
}
