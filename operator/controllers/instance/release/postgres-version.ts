import { problemWithPostgres, readPostgresVersion } from "../../../../lib/gel/postgres-version.ts";
import type { InstanceScope } from "../../../runtime/reconcile-scope.ts";
import { runningServer } from "./extensions.ts";

const KNOWN_MS = 600_000;

/** A new Instance is refused such a Postgres before its bootstrap. One that has data there goes on serving. */
export async function warnOfPostgresVersion(scope: InstanceScope): Promise<void> {
  using server = await runningServer(scope);
  if (!server) return;
  const { identity } = server.access;
  const { shared } = server;
  if (shared.postgresVersion?.identity !== identity || shared.postgresVersion.until < Date.now()) {
    const version = await readPostgresVersion(await server.management());
    shared.postgresVersion = { identity, version, until: Date.now() + KNOWN_MS };
  }
  const problem = problemWithPostgres(shared.postgresVersion.version);
  if (problem) scope.status.warn(`${problem} Restore a backup to a new Instance on such a Postgres.`);
}
