// Which tenant has the data. A major upgrade leaves two, and under the wrong one Gel would start stale or empty.
import type pg from "pg";
import { postgresName, type Instance } from "../../../crds/index.ts";
import { SECRETS } from "../../../lib/kube/index.ts";
import { statefulSetOf } from "../../jobs/pods.ts";
import { Stalled, Waiting, type Scope } from "../../runtime/index.ts";
import { DATA_VERSION } from "../backend.ts";
import { hasReadyPod } from "../pods.ts";
import { dsnSecretName, FOUND_TENANT, tenantIn } from "../tenant/pod.ts";
import { onPrimary } from "./login.ts";

const NOTE = "Gel serves the tenant ";
const NOTED = `select substring(shobj_description(oid, 'pg_database') from '^${NOTE}(.+)$') as id
  from pg_database where datname = 'postgres'`;
const TENANTS =
  "select substring(datname from '^C(.+)___edgedbsys__$') as id from pg_database where datname ~ '^C.+___edgedbsys__$'";

async function idsFrom(client: pg.Client, query: string): Promise<string[]> {
  return (await client.query<{ id: string | null }>(query)).rows.flatMap(({ id }) => id ?? []);
}

/** The note is in Postgres, so that a recovery finds the one of its time. Gives the tenant that is served. */
export async function noteTenant(scope: Scope<Instance>, client: pg.Client): Promise<string | undefined> {
  // No pod runs while the template's tenant changes.
  const server = statefulSetOf(scope)?.spec?.template.spec?.containers[0];
  const tenant = server && hasReadyPod(scope) ? tenantIn(server) : undefined;
  if (tenant && !(await idsFrom(client, NOTED)).includes(tenant))
    await client.query(`comment on database postgres is ${client.escapeLiteral(NOTE + tenant)}`);
  return tenant;
}

/** Returns when the pods will be told the tenant that a recovered Postgres has. `versions` are by tenant. */
export async function requireTenant(scope: Scope<Instance>, versions: Record<string, string> = {}): Promise<void> {
  const { applier, reader, namespace } = scope;
  const name = dsnSecretName(scope);
  if (reader.metadataOf(SECRETS, name)?.labels?.[FOUND_TENANT] !== undefined) return;

  const [all, noted] = await onPrimary(
    scope,
    postgresName(scope.name),
    async (client) => [await idsFrom(client, TENANTS), await idsFrom(client, NOTED)] as const,
  );
  const wanted = noted[0] ?? scope.object.spec.postgres?.tenantId;
  const [tenant, ...others] = all.filter((id) => id === (wanted ?? id));
  if (tenant === undefined || others.length > 0) {
    const has = all.length > 0 ? `has the tenants ${all.join(" and ")}` : "has no data of Gel's";
    throw new Stalled(
      "RecoveryFailed",
      `The archive ${has}. Make the Instance again with the one that you mean as postgres.tenantId.`,
    );
  }
  const version = versions[tenant];
  const metadata = {
    labels: { ...applier.labels, [FOUND_TENANT]: tenant },
    annotations: version === undefined ? undefined : { [DATA_VERSION]: version },
  };
  if (await applier.find(SECRETS, name)) await applier.patch(SECRETS, { name, namespace }, { metadata });
  else await applier.create(SECRETS, { metadata: { name, namespace, ...metadata } });
  throw new Waiting("Recovering", "Postgres is recovered, and Gel is about to start.");
}
