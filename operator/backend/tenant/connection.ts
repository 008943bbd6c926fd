import { DEFAULT_MAX_CONNECTIONS, GROUP, type Instance } from "../../../crds/index.ts";
import { isPodReady, secretData, SECRETS, secretText, type Pod, type PodSpec } from "../../../lib/kube/index.ts";
import { podsOf, serverIn } from "../../jobs/pods.ts";
import { openingStorage, serverContainer, type ServerPod } from "../../manifests/pod-template.ts";
import { NotReady, Stalled, type Scope } from "../../runtime/index.ts";
import { ANY_DATA } from "../../worker/data-check.ts";
import type { Rollout } from "../backend.ts";
import type { DataRecord } from "../data-record.ts";
import { runStoragePreflight } from "../pods.ts";
import { dsnSecretName, lightTenantContainer, tenantContainer, tenantIdOf } from "./pod.ts";

export const TENANT = `${GROUP}/tenant-id`;

/**
 * Returns the DSN for the pods. A new one is first the Secret's `candidate`, and becomes its `dsn` once a Job has
 * started Gel on it. That Job is also the one bootstrap, which Gel does not guard against a second starter.
 */
export async function ensureDsn(
  scope: Scope<Instance>,
  readDsn: () => Promise<string>,
  candidate: ServerPod,
  rollout: Rollout,
): Promise<string> {
  const { record, live, digest } = rollout;
  const name = dsnSecretName(scope);
  const secret = await scope.applier.find(SECRETS, name);
  const tenant = tenantIdOf(scope);
  const retained = secret?.metadata.annotations?.[TENANT];
  const proven = secretText(secret, "dsn");
  if (proven !== undefined && retained !== undefined && retained !== tenant) {
    const way =
      "Make the Instance again with that tenantId to take the data back, or under another name to start empty.";
    throw new Stalled(
      "InvalidSpec",
      `An earlier Instance of this name kept its data under the tenantId ${retained}. ${way}`,
    );
  }
  const dsn = await readDsn();
  // A server with tenants does not bring any data up to its own minor version, so the Job does that too.
  const hasNewImage = live?.spec?.template.spec?.containers[0]?.image !== candidate.release.image;
  if (dsn !== proven || !live || (scope.object.spec.tenants && hasNewImage)) {
    await storeDsn(scope, { dsn: proven, candidate: dsn });
    await runStoragePreflight(scope, record, {
      purpose: "the Postgres connection",
      identity: digest(dsn),
      spec: bootstrapPod(scope, candidate),
      failure: "PostgresUnusable",
      exclusive: true,
    });
  }
  await storeDsn(scope, { dsn, candidate: dsn });
  return dsn;
}

export async function storeDsn(scope: Scope<Instance>, data: { dsn?: string; candidate: string }): Promise<void> {
  await scope.applier.ensure(SECRETS, {
    metadata: { name: dsnSecretName(scope), namespace: scope.namespace, annotations: { [TENANT]: tenantIdOf(scope) } },
    data: secretData(data),
  });
}

export function bootstrapPod(scope: Scope<Instance>, pod: ServerPod): PodSpec {
  const { postgres, tenants } = pod.instance.spec;
  const server = serverContainer(pod);
  // Gel checks no sum of its tenants' connections against Postgres's limit, and patches data only to run a command.
  const flags = tenants
    ? [
        `--max-backend-connections=${postgres?.maxConnections ?? DEFAULT_MAX_CONNECTIONS}`,
        "--bootstrap-command=select 1",
      ]
    : ["--max-backend-connections=4"];
  const bootstrap = { ...server, args: [...(server.args ?? []), ...flags, "--bootstrap-only"] };
  // Without CREATEDB or CREATEROLE Gel bootstraps all the same, and can then never have branches or roles.
  const checks = ["check-postgres", "identify-postgres", "finish-drops"];
  if (postgres?.managed) checks.push("undo-bootstrap");
  const initContainers = checks.map((name) => tenantContainer(scope, server, name));
  return { ...openingStorage(pod), initContainers, containers: [bootstrap] };
}

/** Looks in the Postgres that the pods use. */
export async function findDataInPostgres(scope: Scope<Instance>, pod: ServerPod, record: DataRecord): Promise<boolean> {
  const { expected, refused = "" } = record;
  // Where any data would do for the Job, it cannot overrule a refusal.
  if (expected === undefined || (expected === ANY_DATA && refused)) return false;
  // A drop that was cut short crashes any other server, which gets it repaired. One with tenants only leaves the data out.
  const initContainers = pod.instance.spec.tenants && [lightTenantContainer(scope, pod, "finish-drops")];
  try {
    await runStoragePreflight(scope, record, {
      purpose: "the data in Postgres",
      identity: refused,
      spec: {
        ...openingStorage(pod),
        initContainers,
        containers: [lightTenantContainer(scope, pod, "identify-postgres")],
      },
      failure: "PostgresUnusable",
    });
    return true;
  } catch (error) {
    if (!(error instanceof NotReady)) throw error;
    return false;
  }
}

/** A server whose databases have gone looks just like one whose Postgres is down. */
export function isCutOffFromPostgres(scope: Scope<Instance>): boolean {
  const pods = podsOf(scope);
  const hasLostContact = (pod: Pod): boolean => {
    const since = pod.status?.conditions?.find(({ type }) => type === "Ready")?.lastTransitionTime ?? "";
    const { started, state } = serverIn(pod) ?? {};
    return started === true && since > (state?.running?.startedAt ?? since);
  };
  return !pods.some(isPodReady) && pods.some(hasLostContact);
}
