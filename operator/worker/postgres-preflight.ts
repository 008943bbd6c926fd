// The init containers of the Job that first starts Gel on a Postgres outside the pods.
import { readFileSync } from "node:fs";
import { problemWithPostgres } from "../../lib/gel/postgres-version.ts";
import { adminIdQuery, ANY_DATA, EXPECTED_FILE, FINDINGS } from "./data-check.ts";
import { dropTenant, namesOfTenant } from "./drop-tenant.ts";
import { connect } from "./postgres-login.ts";

interface PostgresFacts {
  version: number;
  standby: boolean;
  superuser: boolean;
  createDb: boolean;
  createRole: boolean;
  connectionLimit: number;
  /** `null` before Postgres 17. */
  allowAlterSystem: string | null;
}

const FACTS = `
  select rolsuper as superuser, rolcreatedb as "createDb", rolcreaterole as "createRole",
    rolconnlimit as "connectionLimit", pg_is_in_recovery() as standby,
    current_setting('server_version_num')::int / 10000 as version,
    current_setting('allow_alter_system', true) as "allowAlterSystem"
  from pg_roles where rolname = current_user`;

export async function checkPostgres(dsn: string): Promise<string> {
  await using client = await connect(dsn);
  const hasData = expectedId() !== "";
  const { rows } = await client.query<PostgresFacts>(FACTS);
  const problems = rows.flatMap((facts) => problemsWith(facts, { hasData }));
  if (problems.length > 0) throw new Error(problems.join(" "));
  return "Postgres can host Gel.";
}

/** An Instance that has data must be able to follow it, as to a new password, so it is only warned of the version. */
export function problemsWith(facts: PostgresFacts, { hasData = false } = {}): string[] {
  const version = hasData ? undefined : problemWithPostgres(facts.version);
  const lacking = facts.superuser
    ? []
    : [...(facts.createDb ? [] : ["CREATEDB"]), ...(facts.createRole ? [] : ["CREATEROLE"])];
  const checks: [boolean, string][] = [
    [version !== undefined, version ?? ""],
    [facts.standby, "This Postgres is a standby; give the address of the primary."],
    [lacking.length > 0, `The DSN's role lacks ${lacking.join(" and ")}, which branches and roles need.`],
    [facts.connectionLimit >= 0, "Gel cannot start as a role with a CONNECTION LIMIT; remove it from the DSN's role."],
    [
      facts.superuser && facts.allowAlterSystem === "off",
      "ALTER SYSTEM is not allowed here, and the DSN's role is a superuser.",
    ],
  ];
  return checks.flatMap(([failed, problem]) => (failed ? [problem] : []));
}

/** Fails if the Instance has had data, and this Postgres does not hold it under the tenant. */
export async function identifyPostgres(dsn: string, tenantId: string): Promise<string> {
  const expected = expectedId();
  if (!expected) return "The Instance has no data yet.";
  await using client = await connect(dsn);
  const [found] = (await client.query<{ id: string }>(adminIdQuery(`C${tenantId}`))).rows;
  if (!found) throw new Error(FINDINGS.empty);
  if (expected !== ANY_DATA && found.id !== expected) throw new Error(FINDINGS.foreign);
  return "Postgres has the Instance's data.";
}

/**
 * Gel cannot go on from a bootstrap that was cut short. This drops what such a one has left, on a Postgres that is the
 * operator's own. A tenant that the operator has ever served has its management branch, and is not touched.
 */
export async function undoBootstrap(dsn: string, tenantId: string): Promise<string> {
  if (expectedId() !== "") return "The Instance has data.";
  await using client = await connect(dsn);
  const databases = await namesOfTenant(client, tenantId, "databases");
  const bootstrapped = ["__edgedbtpl__", "__edgedbsys__", "main"].map((name) => `C${tenantId}_${name}`);
  if (databases.some((name) => !bootstrapped.includes(name))) return "The tenant has been used.";
  return await dropTenant(dsn, tenantId);
}

/** Empty for an Instance without data. */
function expectedId(): string {
  try {
    return readFileSync(EXPECTED_FILE, "utf8");
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ENOENT") throw error;
    return "";
  }
}
