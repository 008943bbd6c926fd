import { readFile } from "node:fs/promises";
import { adminIdQuery, ANY_DATA, EXPECTED_FILE, FINDINGS } from "./data-check.ts";
import { connect } from "./postgres-login.ts";

/** Fails if the Instance has had data, and this Postgres does not hold it under the tenant. */
export async function identifyPostgres(dsn: string, tenantId: string): Promise<string> {
  const expected = await readFile(EXPECTED_FILE, "utf8").catch((error: unknown) => {
    if ((error as NodeJS.ErrnoException).code !== "ENOENT") throw error;
  });
  if (!expected) return "The Instance has no data yet.";
  const client = await connect(dsn);
  try {
    const [found] = (await client.query<{ id: string }>(adminIdQuery(`C${tenantId}`))).rows;
    if (!found) throw new Error(FINDINGS.empty);
    if (expected !== ANY_DATA && found.id !== expected) throw new Error(FINDINGS.foreign);
    return "Postgres has the Instance's data.";
  } finally {
    await client.end();
  }
}
