import { instanceSecretName, type Instance, type SecretKeyRef } from "../../../crds/index.ts";
import { SECRETS } from "../../../lib/kube/index.ts";
import type { Release, ServerPod } from "../../manifests/pod-template.ts";
import type { Scope } from "../../runtime/index.ts";
import type { Backend } from "../backend.ts";
import { serverPodOf } from "../pods.ts";
import { ensureDsn, findDataInPostgres, isCutOffFromPostgres } from "./connection.ts";
import { podOnPostgres, tenantContainer } from "./pod.ts";
import { upgradeOnPostgres } from "./upgrade.ts";

/** A Postgres of the user's. The operator knows nothing of its disk, and never deletes anything in it. */
export function dsnBackend(scope: Scope<Instance>, { dsnSecretRef }: { dsnSecretRef: SecretKeyRef }): Backend {
  const serverPod = (release: Release): ServerPod => serverPodOf(scope, release, podOnPostgres(scope.object, release));
  return {
    name: "postgres",
    embedsPostgres: false,
    words: {
      storage: `The Postgres in Secret ${dsnSecretRef.name}`,
      wayBack: "Point the Secret at the Postgres that has it.",
    },
    upgrades: upgradeOnPostgres(scope),
    anchor: () => ({ kind: SECRETS, name: instanceSecretName(scope.name, "backend") }),
    isRetained: true,
    fingerprint: () => scope.reader.metadataOf(SECRETS, dsnSecretRef.name)?.resourceVersion,
    serverPod,
    repairPod: (server) => ({
      affinity: undefined,
      containers: [{ ...tenantContainer(scope, server, "finish-drops"), name: server.name }],
    }),
    connect: (rollout) => ensureDsn(scope, dsnSecretRef, rollout),
    findData: ({ release, record }) => findDataInPostgres(scope, serverPod(release), record),
    isCutOff: () => isCutOffFromPostgres(scope),
  };
}
