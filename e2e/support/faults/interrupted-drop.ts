import { eventually } from "../../cluster/eventually.ts";
import { killContainer } from "./kill.ts";
import type { TestNamespace } from "../namespace.ts";

const PSQL =
  'read -r postgres _ </data/gel/postmaster.opts; "${postgres%/*}/psql" -h /tmp/gel -U postgres -d "$1" -Atc "$0"';

export const INVALID_DATABASES = "select datname from pg_database where datconnlimit = -2";

/** Asks a pod's embedded Postgres, behind Gel's back. */
export function embeddedSql(
  { kubectl }: TestNamespace,
  statement: string,
  pod = "app-gel-0",
  database = "postgres",
): Promise<string> {
  return kubectl(["exec", pod, "--", "sh", "-c", PSQL, statement, database]);
}

/** Kills the server after Postgres has marked the database that `drop` drops, and before it has deleted it. */
export async function killDuringDrop(
  namespace: TestNamespace,
  drop: () => Promise<unknown>,
  pod = "app-gel-0",
): Promise<void> {
  // A drop waits for a checkpoint between the two.
  const pid = await embeddedSql(namespace, "select pid from pg_stat_activity where backend_type = 'checkpointer'", pod);
  await namespace.kubectl(["exec", pod, "--", "sh", "-c", 'kill -STOP "$0"', pid]);
  const dropping = drop().catch(() => undefined);
  await eventually(async () => (await embeddedSql(namespace, INVALID_DATABASES, pod)) !== "", {
    what: "the drop to begin",
  });
  await killContainer(await namespace.get("pod", pod));
  await dropping;
}
