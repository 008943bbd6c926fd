import type { Instance } from "../../../crds/index.ts";
import { SECRETS } from "../../../lib/kube/index.ts";
import type { Release, ServerPod } from "../../manifests/pod-template.ts";
import type { Scope } from "../../runtime/index.ts";
import type { Backend } from "../backend.ts";
import { serverPodOf } from "../pods.ts";
import { ensureDsn, findDataInPostgres, isCutOffFromPostgres } from "./connection.ts";
import { dsnSecretName, podOnPostgres, tenantContainer, type PostgresFiles } from "./pod.ts";
import { upgradeOnPostgres } from "./upgrade.ts";

/** What the backends have in common whose data is a tenant of a Postgres outside the pods. */
export function tenantBackend(
  scope: Scope<Instance>,
  readDsn: () => Promise<string>,
  files: PostgresFiles = {},
): Omit<Backend, "name" | "words" | "fingerprint" | "markProtection" | "protectedBranches"> {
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
    connect: (rollout) => ensureDsn(scope, readDsn, podWith(rollout.release, "candidate"), rollout),
    findData: ({ release, record }) => findDataInPostgres(scope, podWith(release, "dsn"), record),
    isCutOff: () => isCutOffFromPostgres(scope),
  };
}
