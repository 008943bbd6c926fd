// What pods and Jobs need in order to tell, before Gel starts, whether their storage has the Instance's data.

export const RECORD_MOUNT = "/etc/gel-operator";
export const EXPECTED_KEY = "expected";
/** Holds the id of the data's `admin` role, which Gel draws at its bootstrap. Absent for an Instance without data. */
export const EXPECTED_FILE = `${RECORD_MOUNT}/${EXPECTED_KEY}`;
/** In place of that id while it is not known: the storage must not be empty. */
export const ANY_DATA = "any";

/** The last words of a container that refuses its storage. */
export const FINDINGS = { empty: "DataLost: the storage is empty", foreign: "DataLost: the storage has other data" };
export type Finding = keyof typeof FINDINGS;

export function findingIn(message: string | undefined): Finding | undefined {
  return (["empty", "foreign"] as const).find((finding) => message?.includes(FINDINGS[finding]));
}

/** One line of SQL without a double quote, for a shell script too. Gel keeps a role's id in its comment, as JSON. */
export function adminIdQuery(tenantPattern: string): string {
  return (
    "select substring(description from '.id.: ?.([0-9a-f-]{36})') as id " +
    "from pg_shdescription join pg_roles on objoid = pg_roles.oid " +
    `where rolname ~ '^${tenantPattern}_(admin|edgedb)\\Z' and description ~ 'builtin.: ?true'`
  );
}
