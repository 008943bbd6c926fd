import pg from "pg";
import { conceal } from "../../lib/conceal.ts";

type Client = pg.Client & AsyncDisposable;

/** Reads the DSN as Gel and libpq do: TLS is preferred, and verified only if `sslmode` says so. */
export async function connect(dsn: string): Promise<Client> {
  const given = /[?&]sslmode=([\w-]+)/.exec(dsn)?.[1] ?? process.env.PGSSLMODE ?? "prefer";
  const open = (mode: string): Promise<Client> =>
    logIn(`${dsn}${dsn.includes("?") ? "&" : "?"}uselibpqcompat=true&sslmode=${mode}`);
  if (given !== "prefer" && given !== "allow") return open(given);
  return open("require").catch((error: unknown) => {
    if (error instanceof Error && /does not support SSL|no pg_hba/.test(error.message)) return open("disable");
    throw error;
  });
}

/** Its errors quote no part of the DSN: with a character that is not encoded, any part can be a piece of the password. */
async function logIn(connectionString: string): Promise<Client> {
  let client: pg.Client | undefined;
  try {
    client = new pg.Client({ connectionString, connectionTimeoutMillis: 15_000 });
    await client.connect();
    return Object.assign(client, { [Symbol.asyncDispose]: client.end.bind(client) });
  } catch (error) {
    const { message, code = "no answer" } = error as { message: string; code?: string };
    const cause = client
      ? conceal(message || code, {
          user: client.user,
          database: client.database,
          host: client.host,
          port: String(client.port),
        })
      : `the DSN, or a file that it names, cannot be read (${code}). Percent-encode special characters`;
    throw new Error(`Cannot log in to Postgres: ${cause}.`);
  }
}
