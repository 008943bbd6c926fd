import pg from "pg";
import { connect } from "./postgres-login.ts";

/** Postgres's mark on a database whose drop has begun. */
const INVALID = "datconnlimit = -2";

/** Drops one tenant's invalid databases, and returns their names. */
export async function finishDrops(dsn: string, tenantId: string): Promise<string> {
  const prefix = `C${tenantId}_`;
  await using client = await connect(dsn);
  await client.query("set statement_timeout = 0");
  const { rows } = await client.query<{ oid: number; datname: string }>(
    `select oid, datname from pg_database where ${INVALID} and starts_with(datname, $1) order by datname`,
    [prefix],
  );
  for (const { oid, datname } of rows) await dropIfInvalid(client, datname, `${prefix}_operator_invalid_${oid}`);
  return rows.map(({ datname }) => datname).join(", ");
}

/**
 * A replica that still runs may finish the drop itself, and give the name to another branch. DROP DATABASE goes by name
 * and cannot be in a transaction, but a rename can, and it locks the database while we see whether it is the invalid one.
 */
export async function dropIfInvalid(client: pg.Client, name: string, aside: string): Promise<void> {
  if (name !== aside) {
    await client.query("begin");
    await client.query(`alter database ${pg.escapeIdentifier(name)} rename to ${pg.escapeIdentifier(aside)}`);
    const { rowCount } = await client.query(`select from pg_database where ${INVALID} and datname = $1`, [aside]);
    await client.query(rowCount ? "commit" : "rollback");
    if (!rowCount) return;
  }
  await client.query(`drop database if exists ${pg.escapeIdentifier(aside)}`);
}
