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

/**
 * Begins a start script, whose first argument is the server's program.
 *
 * - Process 1 ignores SIGTERM unless it has a handler, which the server has only once it serves.
 * - `accept` returns only if the expected id is among those that were found, one for each tenant.
 * - `bundled` finds a program of Postgres, which Gel's packages keep off the PATH.
 */
export const GUARD_PREAMBLE = `set -eu
trap 'exit 143' TERM
rm -rf /tmp/gel && mkdir /tmp/gel
program=$1
expected=$(cat ${EXPECTED_FILE} 2>/dev/null) || :
refuse() { echo "$1" >&2; exit 65; }
accept() {
  [ -n "$expected" ] || return 0
  [ -n "$1" ] || refuse "${FINDINGS.empty}"
  case "${ANY_DATA} $1" in *"$expected"*) ;; *) refuse "${FINDINGS.foreign}"; esac
}
bundled() {
  for file in /usr/lib/*/"$program"/bin/"$1"; do [ ! -x "$file" ] || { echo "$file"; return; }; done
  command -v "$1"
}`;
