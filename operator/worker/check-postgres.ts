import { existsSync, readFileSync } from "node:fs";
import { problemWithPostgres } from "../../lib/gel/postgres-version.ts";
import { EXPECTED_FILE } from "./data-check.ts";
import { connect } from "./postgres-login.ts";

export interface PostgresFacts {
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
  const client = await connect(dsn);
  try {
    const hasData = existsSync(EXPECTED_FILE) && readFileSync(EXPECTED_FILE, "utf8") !== "";
    const { rows } = await client.query<PostgresFacts>(FACTS);
    const problems = rows.flatMap((facts) => problemsWith(facts, { hasData }));
    if (problems.length > 0) throw new Error(problems.join(" "));
    return "Postgres can host Gel.";
  } finally {
    await client.end();
  }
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
