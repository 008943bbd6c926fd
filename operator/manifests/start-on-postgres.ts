import { adminIdQuery } from "../worker/data-check.ts";
import { GUARD_PREAMBLE } from "./start-preamble.ts";

const POSTGRES_IS_AWAY = "Postgres does not accept connections";

/** psql takes a DSN only as an argument. This sets `address` to the DSN without its password, and exports that. */
export const SPLIT_DSN = `address=\${GEL_SERVER_BACKEND_DSN#*://}
  login=\${address%%[/?]*}
  case $login in *:*@*)
    login=\${login%@*}
    address=\${login%%:*}\${address#"$login"}
    coded=\${login#*:} PGPASSWORD=
    while [ "$coded" != "\${coded#*%??}" ]; do
      PGPASSWORD=$PGPASSWORD\${coded%%%*} coded=\${coded#*%}
      PGPASSWORD=$PGPASSWORD$(printf "\\\\$(printf %o "0x\${coded%"\${coded#??}"}")") coded=\${coded#??}
    done
    export PGPASSWORD="$PGPASSWORD$coded"
  esac`;

/**
 * Succeeds if the server, whose command line is in "$@", may start on an external Postgres. Gel bootstraps one in which it finds
 * nothing, so psql looks first. A DSN that psql cannot use is left to Gel, and the operator checks the running server.
 */
export const CHECK_POSTGRES = `${GUARD_PREAMBLE}
look() {
  for flag; do case $flag in --tenant-id=*) tenant=\${flag#*=}; esac; done
  ${SPLIT_DSN}
  case $address in *password=* | *@*@*) return 1; esac
  PGCONNECT_TIMEOUT=20 "$(bundled psql)" -XAtwq -c "set statement_timeout = 0" \\
    -c "${adminIdQuery("C${tenant}")}" "postgresql://$address"
}
if [ -n "$expected" ]; then
  if found=$(look "$@" 2>/tmp/gel/error); then
    accept "$found"
  else
    case $(cat /tmp/gel/error) in *"Connection refused"* | *"timeout expired"* | *"database system is"*)
      refuse "FATAL: ${POSTGRES_IS_AWAY}."
    esac
    echo "psql cannot use this DSN, so the data is checked only once the server runs." >&2
  fi
else
  case $* in *--bootstrap-only*)
    if found=$(look "$@" 2>/dev/null) && [ -z "$found" ]; then
      "$@" || { code=$?; first_boot_failed; exit $code; }
      exit
    fi
  esac
fi
`;

export const START_ON_POSTGRES = `${CHECK_POSTGRES}exec "$@"
`;
