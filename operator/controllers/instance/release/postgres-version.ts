import { LRUCache } from "lru-cache";
import { problemWithPostgres, readPostgresVersion } from "../../../../lib/gel/postgres-version.ts";
import type { InstanceScope } from "../../../runtime/reconcile-scope.ts";
import { runningServer } from "./extensions.ts";

/** Asking takes a login, and Postgres can be upgraded under a running server. */
const versions = new LRUCache<string, number>({ max: 1000, ttl: 600_000 });

/** A new Instance is refused such a Postgres before its bootstrap. One that has data there goes on serving. */
export async function warnOfPostgresVersion(scope: InstanceScope): Promise<void> {
  using server = await runningServer(scope);
  if (!server) return;
  const { identity } = server.access;
  if (!versions.has(identity)) versions.set(identity, await readPostgresVersion(await server.management()));
  const problem = problemWithPostgres(versions.get(identity) ?? NaN);
  if (problem) scope.status.warn(`${problem} Restore a backup to a new Instance on such a Postgres.`);
}
