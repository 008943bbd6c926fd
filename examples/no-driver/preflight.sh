#!/bin/sh
# Prints the answer to what a browser asks before a page from this origin may send a query.
set -eu
curl --silent --show-error --include --cacert "$PGSSLROOTCERT" --request OPTIONS \
  --header "Origin: ${1:?preflight.sh ORIGIN}" \
  --header "Access-Control-Request-Method: POST" \
  --header "Access-Control-Request-Headers: authorization, content-type, x-gel-user" \
  "https://$PGHOST:$PGPORT/branch/$PGDATABASE/graphql"
