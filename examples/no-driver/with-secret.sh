#!/bin/sh
# Runs a command with the PG* variables of the mounted connection Secret, as `gelctl exec` does outside the cluster.
set -eu
secret=/var/run/gel
field() { jq --exit-status --raw-output ".$1" "$secret/credentials.json"; }

PGHOST=$(field host)
PGPORT=$(field port)
PGUSER=$(field user)
PGPASSWORD=$(field password)
PGDATABASE=$(field branch)
export PGHOST PGPORT PGUSER PGPASSWORD PGDATABASE PGSSLMODE=verify-full PGSSLROOTCERT="$secret/ca.crt"
exec "$@"
