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
    const problems = (await client.query<PostgresFacts>(FACTS)).rows.flatMap(problemsWith);
    if (problems.length > 0) throw new Error(problems.join(" "));
    return "Postgres can host Gel.";
  } finally {
    await client.end();
  }
}

export function problemsWith(facts: PostgresFacts): string[] {
  const lacking = facts.superuser
    ? []
    : [...(facts.createDb ? [] : ["CREATEDB"]), ...(facts.createRole ? [] : ["CREATEROLE"])];
  const checks: [boolean, string][] = [
    [facts.version < 14, `Gel needs Postgres 14 or later, and this is ${facts.version}.`],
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
