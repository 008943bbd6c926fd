import { dataRecordName, tenantIdOn, type Instance } from "../../../crds/index.ts";
import { CONFIG_MAPS } from "../../../lib/kube/index.ts";
import { hostOf, statefulSetOf } from "../../jobs/pods.ts";
import { runPreflight } from "../../jobs/preflight.ts";
import { openingStorage, type Release, type ServerPod } from "../../manifests/pod-template.ts";
import { Stalled, type Scope } from "../../runtime/index.ts";
import type { Backend } from "../backend.ts";
import { readDataRecord } from "../data-record.ts";
import { majorInPods, runStoragePreflight } from "../pods.ts";
import { bootstrapPod, findDataInPostgres } from "../tenant/connection.ts";
import { lightTenantContainer, tenantIn } from "../tenant/pod.ts";

/** A tenant's data is in its host's Postgres, under a tenant id of its own. */
export function hostedBackend(scope: Scope<Instance>, hostName: string, host: Backend): Backend {
  const podFrom =
    (source: Pick<Backend, "serverPod">) =>
    (release: Release): ServerPod => ({
      ...source.serverPod({ ...release, storage: tenantIdOn(servedTenantId(scope, hostName), scope.name) }),
      tenant: scope.name,
    });
  const serverPod = podFrom(host);
  const { archive } = host;
  // The marks are the host's, since deleting its storage would take the tenant's data too.
  const prefix = `${scope.name}/`;
  return {
    ...host,
    name: "hosted",
    embedsPostgres: false,
    isOwn: false,
    isRetained: true,
    words: {
      storage: `Its place in the Postgres of Instance ${hostName}`,
      wayBack: "If the data is on another host, make this Instance again as a tenant of that one.",
    },
    anchor: () => ({ kind: CONFIG_MAPS, name: dataRecordName(scope.name) }),
    upgrades: { ...host.upgrades, read: () => Promise.resolve(undefined) },
    archive: archive && {
      ...archive,
      recoveryTo: (time, name) => {
        const recovery = archive.recoveryTo(time, name);
        return { ...recovery, serverPod: podFrom(recovery) };
      },
    },
    serverPod,
    admit: ({ release, record }) =>
      runStoragePreflight(scope, record, {
        purpose: `the tenant's data in the Postgres of Instance ${hostName}`,
        identity: record.givenUp ?? "",
        spec: bootstrapPod(scope, serverPod(release)),
        failure: "PostgresUnusable",
        exclusive: true,
      }),
    findData: ({ release, record }) => findDataInPostgres(scope, serverPod(release), record),
    adopt: () => Promise.resolve(),
    markProtection: (branch, isProtected) => host.markProtection(prefix + branch, isProtected),
    protectedBranches: async () =>
      (await host.protectedBranches()).flatMap((mark) => (mark.startsWith(prefix) ? mark.slice(prefix.length) : [])),
    deleteStorage: () => dropData(scope, hostName, serverPod),
  };
}

function servedTenantId(scope: Scope, hostName: string): string {
  const server = statefulSetOf(scope, hostName)?.spec?.template.spec?.containers[0];
  const id = server && tenantIn(server);
  if (id === undefined) throw new Error(`Instance ${hostName} has no server`);
  return id;
}

/** Only data that the tenant has made or served is dropped, and only while there is a host to reach it through. */
async function dropData(scope: Scope<Instance>, hostName: string, serverPod: Backend["serverPod"]): Promise<void> {
  const { host, image, refused } = (await readDataRecord(scope, scope.object)) ?? {};
  if (host !== hostName || image === undefined) return;
  if (refused !== undefined || !statefulSetOf(scope, hostName)) {
    const cause = refused === undefined ? `Instance ${hostName} has no server` : "they are not the data that it had";
    return scope.event("Warning", "Attention", `The tenant's databases are kept, because ${cause}.`);
  }
  if (hostOf(scope, scope.object).spec.stopped) {
    const way = "Start it, or set this Instance's spec.deletionPolicy to Retain.";
    throw new Stalled("HostUnavailable", `The data cannot be dropped while Instance ${hostName} is stopped. ${way}`);
  }
  const pod = serverPod({ image, major: majorInPods(scope, scope.object) });
  const drop = lightTenantContainer(scope, pod, "drop-tenant");
  await runPreflight(scope, {
    purpose: "to drop the tenant's databases",
    identity: "drop",
    spec: { ...openingStorage(pod), containers: [drop] },
    failure: "PostgresUnusable",
    exclusive: true,
  });
}
