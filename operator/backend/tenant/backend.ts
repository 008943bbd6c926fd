import type { Instance } from "../../../crds/index.ts";
import { SECRETS } from "../../../lib/kube/index.ts";
import type { Release, ServerPod } from "../../manifests/pod-template.ts";
import type { Scope } from "../../runtime/index.ts";
import type { Backend } from "../backend.ts";
import { serverPodOf } from "../pods.ts";
import { ensureDsn, findDataInPostgres, isCutOffFromPostgres } from "./connection.ts";
import { dsnSecretName, podOnPostgres, tenantContainer, type PostgresFiles } from "./pod.ts";
import { upgradeOnPostgres } from "./upgrade.ts";

type InCommon =
  | "embedsPostgres"
  | "isRetained"
  | "upgrades"
  | "anchor"
  | "condition"
  | "diagnose"
  | "serverPod"
  | "repairPod"
  | "admit"
  | "findData"
  | "adopt";

/** What the backends have in common whose data is a tenant of a Postgres outside the pods. */
export function tenantBackend(
  scope: Scope<Instance>,
  readDsn: () => Promise<string>,
  files: PostgresFiles = {},
): Pick<Backend, InCommon> {
  const podWith = (release: Release, key: "dsn" | "candidate"): ServerPod =>
    serverPodOf(scope, release, podOnPostgres(scope, release, key, files));
  return {
    embedsPostgres: false,
    upgrades: upgradeOnPostgres(scope),
    anchor: () => ({ kind: SECRETS, name: dsnSecretName(scope) }),
    isRetained: true,
    serverPod: (release) => podWith(release, "dsn"),
    repairPod: (server) => ({
      affinity: undefined,
      containers: [{ ...tenantContainer(scope, server, "finish-drops"), name: server.name }],
    }),
    admit: (rollout) => ensureDsn(scope, readDsn, podWith(rollout.release, "candidate"), rollout),
    findData: ({ release, record }) => findDataInPostgres(scope, podWith(release, "dsn"), record),
    condition: () => (isCutOffFromPostgres(scope) ? "cutOff" : "usable"),
    // The pods mount no storage.
    diagnose: () => Promise.resolve(undefined),
    adopt: () => Promise.resolve(),
  };
}
