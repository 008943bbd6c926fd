import { FIRST_BOOT_FAILED } from "../../lib/gel/rows/server-log.ts";
import { ANY_DATA, EXPECTED_FILE, FINDINGS } from "../worker/data-check.ts";

/** A client CA that admits nobody: the server's own certificate without its chain, which has signed no other. */
export const NOBODYS_CA = "/tmp/nobodys-ca.crt";

/**
 * Begins a start script, whose first argument is the server's program.
 *
 * - Process 1 ignores SIGTERM unless it has a handler, which the server has only once it serves.
 * - `accept` returns only if the expected id is among those that were found, one for each tenant.
 * - `first_boot_failed` ends the log with the line that lets the operator show it whole.
 * - `bundled` finds a program of Postgres, which Gel's packages keep off the PATH.
 */
export const GUARD_PREAMBLE = `set -eu
trap 'exit 143' TERM
rm -rf /tmp/gel && mkdir /tmp/gel
program=$1
expected=$(cat ${EXPECTED_FILE} 2>/dev/null) || :
case $* in *${NOBODYS_CA}*)
  while read -r line; do echo "$line"; case $line in -----END*) break; esac; done </etc/gel/tls/tls.crt >${NOBODYS_CA}
esac
first_boot_failed() { echo "${FIRST_BOOT_FAILED}" >&2; }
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
