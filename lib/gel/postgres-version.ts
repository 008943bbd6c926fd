import type { Session } from "./session.ts";

const OLDEST = 14;
const NEWEST = 17;

/** Why Gel 6 and 7 cannot use this major version of Postgres. Gel itself checks only the lower limit. */
export function problemWithPostgres(major: number): string | undefined {
  if (major < OLDEST) return `Gel needs Postgres ${OLDEST} or later, and this is ${major}.`;
  if (major <= NEWEST) return undefined;
  const cause = `its pg_dump ${NEWEST} can copy no branch there`;
  return `Gel cannot use Postgres ${major}: ${cause}. It needs Postgres ${OLDEST} to ${NEWEST}.`;
}

/** The backend's major version. Gel shows 13 in `version()` and as the setting's value, but not as its default. */
export async function readPostgresVersion(session: Session): Promise<number> {
  const [row] = await session.querySql<{ boot_val: string }>(
    "select boot_val from pg_settings where name = 'server_version_num'",
  );
  if (!row) throw new Error("the server did not report the version of its Postgres");
  return Math.floor(Number(row.boot_val) / 10_000);
}
