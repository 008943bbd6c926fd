import { postgresName, type Instance, type ManagedPostgres } from "../../../crds/index.ts";
import { parseQuantity, PVCS, SECRETS, type Secret } from "../../../lib/kube/index.ts";
import type { Scope } from "../../runtime/index.ts";
import type { Receiver } from "../backend.ts";
import { mark, markedIn } from "../marks.ts";
import { tenantBackend } from "../tenant/backend.ts";
import { storeDsn } from "../tenant/connection.ts";
import { dsnSecretName } from "../tenant/pod.ts";
import { POSTGRES_SETTINGS } from "./cluster-spec.ts";
import { deleteCluster, ensureCluster, receiveData } from "./cluster.ts";
import { CLUSTER_LABEL, CLUSTERS, type Cluster } from "./kinds.ts";
import { dsnOf, filesFor } from "./login.ts";
import { observeCluster } from "./observe.ts";
import { isRecovered } from "./origin.ts";
import { recoveryTo } from "./recovery.ts";

/** A Cluster of CloudNativePG's, which does the failover and the archiving. */
export function managedBackend(scope: Scope<Instance>, managed: ManagedPostgres): Receiver {
  const { reader, applier } = scope;
  const cluster = postgresName(scope.name);
  const anchor = async (): Promise<Secret | undefined> => {
    const secret = await reader.fetch(SECRETS, dsnSecretName(scope));
    return secret && applier.owns(secret) ? secret : undefined;
  };
  const ownCluster = async (): Promise<Cluster | undefined> => {
    const live = await reader.getLive(CLUSTERS, cluster);
    return live && applier.owns(live) ? live : undefined;
  };
  return {
    ...tenantBackend(scope, () => dsnOf(scope, cluster), filesFor(cluster)),
    name: "managed",
    isOwn: true,
    ownSettings: Object.keys(POSTGRES_SETTINGS),
    words: {
      storage: `Cluster ${cluster}`,
      wayBack: "If it had an archive, recover that into a new Instance, with spec.from.",
    },
    // CloudNativePG makes one for each Cluster.
    fingerprint: () => reader.metadataOf(SECRETS, `${cluster}-ca`)?.uid,
    capacity: () => {
      const sizes = reader
        .list(PVCS)
        .filter(
          ({ metadata: { labels } }) => labels?.[CLUSTER_LABEL] === cluster && labels["cnpg.io/pvcRole"] === "PG_DATA",
        )
        .flatMap(({ status }) => status?.capacity?.storage ?? []);
      return sizes.length > 0 ? Math.min(...sizes.map(parseQuantity)) : undefined;
    },
    prepare: (record) => ensureCluster(scope, managed, record),
    receive: async () => {
      await receiveData(scope, managed);
      const dsn = await dsnOf(scope, cluster);
      await storeDsn(scope, { dsn, candidate: dsn });
    },
    exists: async () => (await reader.getLive(CLUSTERS, cluster)) !== undefined,
    observe: (commits) => observeCluster(scope, commits),
    archive: {
      recoveryTo: (time, name) => recoveryTo(scope, time, name),
      lastRewind: async () => {
        const live = await reader.fetch(CLUSTERS, cluster);
        return isRecovered(live) ? live?.metadata.uid : undefined;
      },
    },
    markProtection: async (branch, isProtected) => {
      const secret = await anchor();
      // The Secret can be deleted before the Cluster. It saves the other Branches a request, since it is watched.
      if (secret && !isProtected && !markedIn(secret).includes(branch)) return;
      await mark(scope, CLUSTERS, await ownCluster(), branch, isProtected);
      await mark(scope, SECRETS, secret, branch, isProtected);
    },
    protectedBranches: async () => markedIn(await anchor(), await ownCluster()),
    deleteStorage: () => deleteCluster(scope),
  };
}
