import { existsSync, readFileSync } from "node:fs";
import pg from "pg";
import { EXPECTED_FILE } from "./data-check.ts";
import { connect } from "./postgres-login.ts";

/**
 * Gel cannot go on from a bootstrap that was cut short. This drops what such a one has left, on a Postgres that is the
 * operator's own. A tenant that the operator has ever served has its management branch, and is not touched.
 */
export async function undoBootstrap(dsn: string, tenantId: string): Promise<string> {
  if (existsSync(EXPECTED_FILE) && readFileSync(EXPECTED_FILE, "utf8") !== "") return "The Instance has data.";
  const prefix = `C${tenantId}_`;
  const client = await connect(dsn);
  const namesIn = async (catalog: string, column: string): Promise<string[]> => {
    const query = `select ${column} as name from ${catalog} where starts_with(${column}, $1)`;
    return (await client.query<{ name: string }>(query, [prefix])).rows.map(({ name }) => name);
  };
  try {
    const databases = await namesIn("pg_database", "datname");
    const bootstrapped = ["__edgedbtpl__", "__edgedbsys__", "main"].map((name) => prefix + name);
    if (databases.some((name) => !bootstrapped.includes(name))) return "The tenant has been used.";
    for (const name of databases.map(pg.escapeIdentifier)) {
      await client.query(`alter database ${name} is_template false`);
      await client.query(`drop database ${name} with (force)`);
    }
    for (const name of (await namesIn("pg_roles", "rolname")).map(pg.escapeIdentifier))
      await client.query(`drop role ${name}`);
    return "The tenant is empty.";
  } finally {
    await client.end();
  }
}
