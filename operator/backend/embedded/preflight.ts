import { REQUESTS } from "../../../crds/constants/labels.ts";
import { SERVER_CONTAINER } from "../../../crds/constants/names.ts";
import { specifiedPvcName } from "../../../crds/helpers/names.ts";
import type { Instance } from "../../../crds/schemas/instance.ts";
import { containerIn, isPodReady, type Container, type Pod, type StatefulSet } from "../../../lib/kube/kinds.ts";
import type { DataIdentity } from "../../controllers/instance/data-identity.ts";
import { dataLost } from "../../controllers/instance/data-loss.ts";
import { modestResources } from "../../jobs/helper-job.ts";
import { runPreflight, type Preflight } from "../../jobs/preflight.ts";
import { basePodSpec, podOptionsOf, RESTRICTED } from "../../manifests/pod-spec.ts";
import { besideServer, serverContainer, storageOf, writingPasswd, type Release } from "../../manifests/pod-template.ts";
import { DATA_MOUNT, HONOURS_FS_GROUP, OPEN_VOLUME } from "../../manifests/start-script.ts";
import { NotReady, Stalled } from "../../runtime/not-ready.ts";
import type { Pass } from "../../runtime/scope.ts";
import { ANY_DATA, findingIn } from "../../worker/data-check.ts";
import { podsOf } from "../pods.ts";
import { mountedPvcOf } from "./pvc.ts";

/** As `runTrial`, for a Job that fails on storage without the Instance's data. */
export function runStoragePreflight(
  pass: Pass<Instance>,
  identity: DataIdentity,
  preflight: Preflight,
): Promise<string> {
  const inputs = [preflight.identity, identity.record.expected, pass.request(REQUESTS.reconcile)];
  return runPreflight(pass, { ...preflight, identity: inputs.join() }).catch((error: unknown) => {
    const finding = error instanceof NotReady ? findingIn(error.message) : undefined;
    throw finding ? dataLost(pass, identity, finding) : error;
  });
}

/** A pod that serves moves to another PVC only when a Job has found the data there. */
export async function checkNewPvc(pass: Pass<Instance>, identity: DataIdentity, release: Release): Promise<void> {
  const instance = pass.object;
  const pvc = release.storage ?? specifiedPvcName(instance);
  if ((mountedPvcOf(pass, pass.name) ?? pvc) === pvc || !podsOf(pass, pass.name).some(isPodReady)) return;
  const options = podOptionsOf(instance, pass.context);
  const resources = modestResources(instance);
  const check = {
    ...serverContainer(instance, release, "dsn"),
    command: ["/bin/sh", "-c", OPEN_VOLUME, "check"],
    resources,
  };
  await runStoragePreflight(pass, identity, {
    purpose: `PVC ${pvc}`,
    identity: pass.read(pass.context.caches.pvcs, pvc)?.metadata.uid ?? "",
    spec: {
      ...basePodSpec(instance, options),
      ...storageOf(instance, release, options),
      ...writingPasswd(instance, release, resources),
      containers: [check],
    },
    failure: "ServerCrashed",
  });
}

/** Another user can take the data over only on a volume that honours fsGroup. On any other, the pod stays as it is. */
export async function checkNewUser(
  pass: Pass<Instance>,
  release: Release,
  live: StatefulSet | undefined,
): Promise<void> {
  const instance = pass.object;
  const running = live?.spec?.template.spec?.securityContext ?? {};
  const wanted = basePodSpec(instance, podOptionsOf(instance, pass.context)).securityContext?.runAsUser;
  const claimName = mountedPvcOf(pass, pass.name);
  if (!claimName || wanted === running.runAsUser || !podsOf(pass, pass.name).some(isPodReady)) return;

  const container = {
    ...{ name: SERVER_CONTAINER, image: release.image, imagePullPolicy: "IfNotPresent" },
    command: ["/bin/sh", "-c", HONOURS_FS_GROUP, String(running.fsGroup)],
    resources: modestResources(instance),
    securityContext: RESTRICTED,
    volumeMounts: [{ name: "data", mountPath: DATA_MOUNT, readOnly: true }],
  };
  const spec = {
    securityContext: { ...running, fsGroupChangePolicy: "OnRootMismatch" },
    affinity: besideServer(instance),
    containers: [container],
    volumes: [{ name: "data", persistentVolumeClaim: { claimName } }],
  };
  const answer = await runPreflight(pass, { purpose: "a change of user", identity: "", spec, failure: "InvalidSpec" });
  if (answer === "yes") return;
  throw new Stalled(
    "InvalidSpec",
    `The data belongs to user ${String(running.runAsUser)}, and another cannot take it over, because the volume of PVC ` +
      `${claimName} ignores fsGroup. The server goes on under that user: set podTemplate.securityContext.runAsUser back.`,
  );
}

/** Whether a Job has found the data in the Postgres that the pods use. It throws if that is empty or another's. */
export async function checkPostgresData(
  pass: Pass<Instance>,
  identity: DataIdentity,
  release: Release,
): Promise<boolean> {
  const instance = pass.object;
  const { expected, refused = "" } = identity.record;
  // Where any data would do for the Job, it cannot overrule a refusal.
  if (!instance.spec.postgres || expected === undefined || (expected === ANY_DATA && refused)) return false;
  const options = podOptionsOf(instance, pass.context);
  const server = { ...serverContainer(instance, release, "dsn"), resources: modestResources(instance) };
  const check = tenantContainer(pass, server, "identify-postgres");
  try {
    await runStoragePreflight(pass, identity, {
      purpose: "the data in Postgres",
      identity: refused,
      spec: { ...basePodSpec(instance, options), ...storageOf(instance, release, options), containers: [check] },
      failure: "PostgresUnusable",
    });
    return true;
  } catch (error) {
    if (!(error instanceof NotReady) || error.reason === "DataLost") throw error;
    return false;
  }
}

/** A server whose databases have gone looks just like one whose Postgres is down. */
export function isCutOffFromPostgres(pass: Pass<Instance>): boolean {
  const pods = podsOf(pass, pass.name);
  const hasLostContact = (pod: Pod): boolean => {
    const since = pod.status?.conditions?.find(({ type }) => type === "Ready")?.lastTransitionTime ?? "";
    const { started, state } = containerIn(pod, SERVER_CONTAINER) ?? {};
    return started === true && since > (state?.running?.startedAt ?? since);
  };
  return pass.object.spec.postgres !== undefined && !pods.some(isPodReady) && pods.some(hasLostContact);
}

/** One of the operator's own programs, with the server's DSN and files, for the tenant that the server is told to use. */
export function tenantContainer(pass: Pass, server: Container, name: string): Container {
  const [, tenantId = ""] = server.args?.find((arg) => arg.startsWith("--tenant-id="))?.split("=") ?? [];
  const image = pass.context.options.jobImage;
  return { ...server, name, image, command: ["node", "/app/job.js", name], args: [tenantId] };
}
