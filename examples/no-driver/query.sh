#!/bin/sh
# Sends a query over HTTPS, with the secret key in API_KEY if there is one, and else with the password.
set -eu
usage="query.sh edgeql|graphql QUERY [VARIABLES_AS_JSON]"
language=${1:?$usage}
body=$(jq --null-input --arg query "${2:?$usage}" --argjson variables "${3:-null}" '{$query, $variables}')

if [ -n "${API_KEY:-}" ]; then
  authorization="Bearer $API_KEY"
else
  authorization="Basic $(jq --null-input --raw-output 'env.PGUSER + ":" + env.PGPASSWORD | @base64')"
fi

# The headers come from standard input, where other processes cannot see them. A key does not choose its role, and
# without X-Gel-User it is tried as admin.
curl --silent --show-error --fail-with-body --cacert "$PGSSLROOTCERT" --write-out '\n' --header @- --json "$body" \
  "https://$PGHOST:$PGPORT/branch/$PGDATABASE/$language" <<HEADERS
Authorization: $authorization
X-Gel-User: $PGUSER
HEADERS
