import type pg from "pg";
import { SECRETS, secretText } from "../../../lib/kube/index.ts";
import { Waiting, type Scope } from "../../runtime/index.ts";
import type { PostgresFiles } from "../tenant/pod.ts";

const CA_MOUNT = "/etc/gel/postgres";
const PATIENCE_MS = 5000;

/** Gives the pods the certificate of the Cluster's CA, and not its key. */
export function filesFor(cluster: string): PostgresFiles {
  return {
    // Gel does not pass the DSN's settings on to the pg_dump with which it copies branches.
    env: [
      { name: "PGSSLMODE", value: "verify-full" },
      { name: "PGSSLROOTCERT", value: `${CA_MOUNT}/ca.crt` },
    ],
    // A failover cuts every replica off at once. Out of the Service, they would be missed for some seconds more.
    readinessFailures: 12,
    volumes: [
      { name: "postgres-ca", secret: { secretName: `${cluster}-ca`, items: [{ key: "ca.crt", path: "ca.crt" }] } },
    ],
    mounts: [{ name: "postgres-ca", mountPath: CA_MOUNT, readOnly: true }],
  };
}

export async function dsnOf(scope: Scope, cluster: string): Promise<string> {
  return dsnWith(encodeURIComponent((await loginTo(scope, cluster)).password), scope, cluster);
}

/** Gel reconnects at once, while the Service still leads to the old primary. Without a timeout, that attempt hangs. */
export function dsnWith(password: string, { namespace }: Scope, cluster: string, timeoutSeconds = 2): string {
  return `postgresql://postgres:${password}@${cluster}-rw.${namespace}.svc:5432/postgres?sslmode=verify-full&sslrootcert=${CA_MOUNT}/ca.crt&connect_timeout=${timeoutSeconds}`;
}

/** For what Gel does not pass on, such as the state of the standbys. */
export async function onPrimary<T>(scope: Scope, cluster: string, work: (client: pg.Client) => Promise<T>): Promise<T> {
  const { host, password, ca } = await loginTo(scope, cluster);
  // Most operators have no managed Postgres, and need not hold its client.
  const { Client } = (await import("pg")).default;
  const limits = { connectionTimeoutMillis: PATIENCE_MS, query_timeout: PATIENCE_MS };
  const client = new Client({ host, password, user: "postgres", database: "postgres", ssl: { ca }, ...limits });
  client.on("error", () => undefined);
  try {
    await client.connect();
    return await work(client);
  } finally {
    void client.end().catch(() => undefined);
  }
}

async function loginTo(
  { reader, namespace }: Scope,
  cluster: string,
): Promise<{ host: string; password: string; ca: string }> {
  const password = secretText(await reader.fetch(SECRETS, `${cluster}-superuser`), "password");
  const ca = secretText(await reader.fetch(SECRETS, `${cluster}-ca`), "ca.crt");
  if (!password || !ca)
    throw new Waiting("Starting", `CloudNativePG has not made the Secrets of Cluster ${cluster} yet.`);
  return { host: `${cluster}-rw.${namespace}.svc`, password, ca };
}
