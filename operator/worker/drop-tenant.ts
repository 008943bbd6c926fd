import pg from "pg";
import { connect } from "./postgres-login.ts";

/** Drops every database and role that Gel has made for this tenant id. */
export async function dropTenant(dsn: string, tenantId: string): Promise<string> {
  await using client = await connect(dsn);
  await client.query("set statement_timeout = 0");
  const databases = await namesOfTenant(client, tenantId, "databases");
  for (const name of databases.map(pg.escapeIdentifier)) {
    if (name.endsWith('___edgedbtpl__"')) await client.query(`alter database ${name} is_template false`);
    await client.query(`drop database ${name} with (force)`);
  }
  const roles = (await namesOfTenant(client, tenantId, "roles")).map(pg.escapeIdentifier);
  if (roles.length > 0) await client.query(`drop role ${roles.join()}`);
  return `Dropped ${databases.length} databases and ${roles.length} roles.`;
}

const CATALOGS = { databases: ["pg_database", "datname"], roles: ["pg_roles", "rolname"] } as const;

export async function namesOfTenant(
  client: pg.Client,
  tenantId: string,
  kind: keyof typeof CATALOGS,
): Promise<string[]> {
  const [catalog, column] = CATALOGS[kind];
  const query = `select ${column} as name from ${catalog} where starts_with(${column}, $1)`;
  return (await client.query<{ name: string }>(query, [`C${tenantId}_`])).rows.map(({ name }) => name);
}
