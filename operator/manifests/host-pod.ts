// The pod of an Instance with `tenants`, which runs Gel in its multi-tenant mode.
import { DEFAULT_TENANT_CONNECTIONS, GROUP, instanceSecretName, type Instance } from "../../crds/index.ts";
import type { Pod } from "../../lib/kube/index.ts";
import type { ServerPod } from "./pod-template.ts";
import { CHECK_POSTGRES } from "./start-on-postgres.ts";
import { LAUNCHER_MODULE, TENANT_LAUNCHER, TENANTS_MOUNT } from "./tenant-launcher.ts";

export const TENANTS_KEY = "tenants.json";
/** On a host's pods: `connectionsEach`, which Gel reads only when it adds a tenant. */
export const TENANTS_STAMP = `${GROUP}/tenant-connections`;

const FILE = `/tmp/gel/${TENANTS_KEY}`;
const STATUS = "/tmp/gel/status";
const PATIENCE_SECONDS = 30;

/**
 * Gel opens its port only when it has loaded every tenant, and tries a broken one for five minutes. So it starts on a
 * copy of the file, which is emptied if that takes too long, and which becomes a link to the real one once Gel serves.
 */
const FOLLOW_TENANTS_FILE = `cat ${TENANTS_MOUNT}/${TENANTS_KEY} >${FILE}
(
  waited=0
  until [ -s ${STATUS} ]; do
    sleep 1
    waited=$((waited + 1))
    if [ $waited = ${PATIENCE_SECONDS} ]; then echo {} >${FILE}.new; mv ${FILE}.new ${FILE}; fi
  done
  ln -s ${TENANTS_MOUNT}/${TENANTS_KEY} ${FILE}.new
  mv ${FILE}.new ${FILE}
) &`;

/** The flags for the host's own data serve the check of its Postgres. Gel itself takes them from the file. */
const START_WITH_TENANTS = `${CHECK_POSTGRES}${FOLLOW_TENANTS_FILE}
python=$(bundled python3) || refuse "FATAL: A server with tenants needs the Python that comes with Gel, and this image has none."
cat >/tmp/gel/${LAUNCHER_MODULE}.py <<'END'
${TENANT_LAUNCHER}END
shift
for flag; do
  shift
  case $flag in
    --instance-name=* | --tenant-id=* | --max-backend-connections=* | --jwt-revocation-list-file=*) ;;
    --compiler-pool-mode=*) set -- "$@" --compiler-pool-mode=fixed_multi_tenant ;;
    *) set -- "$@" "$flag" ;;
  esac
done
unset GEL_SERVER_BACKEND_DSN
exec "$python" /tmp/gel/${LAUNCHER_MODULE}.py "$@" --multitenant-config-file=${FILE} --emit-server-status=${STATUS}
`;

export function withTenants(pod: ServerPod): ServerPod {
  const { volumes = [], mounts = [] } = pod.storage;
  const secretName = instanceSecretName(pod.instance.metadata.name, "tenants");
  const storage = {
    ...pod.storage,
    start: START_WITH_TENANTS,
    // Not a share of the budget, whose change would then restart the pod.
    connections: connectionsEach(pod.instance),
    volumes: [...volumes, { name: "gel-operator-tenants", secret: { secretName } }],
    mounts: [...mounts, { name: "gel-operator-tenants", mountPath: TENANTS_MOUNT, readOnly: true }],
  };
  return { ...pod, storage };
}

export function connectionsEach({ spec }: Instance): number {
  return spec.tenants?.connectionsEach ?? DEFAULT_TENANT_CONNECTIONS;
}

export function servesTenants({ metadata }: Pod): boolean {
  return metadata.annotations?.[TENANTS_STAMP] !== undefined;
}
