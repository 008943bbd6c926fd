import pg from "pg";

export interface PostgresFacts {
  user: string;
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
  select rolname as "user", rolsuper as superuser, rolcreatedb as "createDb", rolcreaterole as "createRole",
    rolconnlimit as "connectionLimit", pg_is_in_recovery() as standby,
    current_setting('server_version_num')::int / 10000 as version,
    current_setting('allow_alter_system', true) as "allowAlterSystem"
  from pg_roles where rolname = current_user`;

export async function checkPostgres(dsn: string): Promise<string> {
  const client = await connect(dsn).catch((error: unknown) => {
    const { message, code } = error as { message: string; code?: string };
    throw new Error(`Cannot log in to Postgres: ${message || (code ?? "no answer")}.`);
  });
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
    [
      lacking.length > 0,
      `The Postgres role ${facts.user} lacks ${lacking.join(" and ")}, which branches and roles need.`,
    ],
    [facts.connectionLimit >= 0, `Gel cannot start as a role with a CONNECTION LIMIT; remove it from ${facts.user}.`],
    [
      facts.superuser && facts.allowAlterSystem === "off",
      `ALTER SYSTEM is not allowed here, and ${facts.user} is a superuser.`,
    ],
  ];
  return checks.flatMap(([failed, problem]) => (failed ? [problem] : []));
}

/** Reads the DSN as Gel and libpq do: TLS is preferred, and verified only if `sslmode` says so. */
async function connect(dsn: string): Promise<pg.Client> {
  const given = /[?&]sslmode=([\w-]+)/.exec(dsn)?.[1] ?? process.env.PGSSLMODE ?? "prefer";
  const open = async (mode: string): Promise<pg.Client> => {
    const connectionString = `${dsn}${dsn.includes("?") ? "&" : "?"}uselibpqcompat=true&sslmode=${mode}`;
    const client = new pg.Client({ connectionString, connectionTimeoutMillis: 15_000 });
    await client.connect();
    return client;
  };
  if (given !== "prefer" && given !== "allow") return open(given);
  return open("require").catch((error: unknown) => {
    if (error instanceof Error && /does not support SSL|no pg_hba/.test(error.message)) return open("disable");
    throw error;
  });
}
