// Runs in a pod. Inserts numbered rows, and prints the number and the time of each that the server acknowledges.
import { setTimeout as sleep } from "node:timers/promises";
import { createClient } from "gel";
import pg from "pg";

/** An application gives up on a statement and tries a new connection, or a frozen server would hold it for ever. */
const PATIENCE_MS = 2000;

interface Connection {
  write: (key: string) => Promise<unknown>;
  end: () => unknown;
}

function toGel(): Promise<Connection> {
  const client = createClient({ waitUntilAvailable: 0, concurrency: 1 }).withRetryOptions({ attempts: 1 });
  const write = (key: string): Promise<unknown> =>
    client.query("insert Entry { key := <str>$key, value := '' }", { key });
  return Promise.resolve({ write, end: () => client.terminate() });
}

async function toPostgres(): Promise<Connection> {
  const client = new pg.Client({ ssl: { ca: process.env.CA } }).on("error", () => undefined);
  await client.connect();
  await client.query("create table if not exists entries (key text)");
  return {
    write: (key) => client.query("insert into entries values ($1)", [key]),
    end: () => client.end().catch(() => undefined),
  };
}

function inTime<T>(work: Promise<T>): Promise<T> {
  return Promise.race([work, sleep(PATIENCE_MS).then(() => Promise.reject(new Error("no answer")))]);
}

const [prefix, connect] = [process.argv[2] ?? "", process.env.PGHOST ? toPostgres : toGel];
let connection: Connection | undefined;
for (let number = 1; ; number++) {
  try {
    connection ??= await inTime(connect());
    await inTime(connection.write(`${prefix}/${number}`));
    console.log(`${prefix}/${number} ${Date.now()}`);
  } catch {
    connection?.end();
    connection = undefined;
  }
  await sleep(50);
}
