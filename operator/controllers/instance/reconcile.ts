import { serverName } from "../../../crds/helpers/names.ts";
import type { Instance } from "../../../crds/schemas/instance.ts";
import { formatVersion } from "../../../lib/gel/version.ts";
import { adoptPvc, ensurePvc } from "../../backend/embedded/pvc.ts";
import { trustWarnings } from "../../manifests/auth-policy.ts";
import type { Reconciler } from "../../runtime/controller.ts";
import { topics } from "../../runtime/dependencies.ts";
import type { Pass } from "../../runtime/scope.ts";
import { logIn, openManagementBranch } from "../../server/management-branch.ts";
import { Server, type Access } from "../../server/server.ts";
import { reportSchedule } from "../schedule/schedule.ts";
import { applyAuthRules } from "./config/auth-rules.ts";
import { applyInstanceConfig } from "./config/config.ts";
import { ensureRoles } from "./config/roles.ts";
import { DataIdentity } from "./data-identity.ts";
import { beginStartOver, dataLost, findingOfPods, finishStartOver, requireOwnData, stopPods } from "./data-loss.ts";
import { deleteData } from "./delete-data.ts";
import { measureDiskUsage } from "./disk-usage.ts";
import { reachExternalServer } from "./external.ts";
import { ensureNetworking } from "./networking.ts";
import { finishInterruptedDrops } from "./pods/repair.ts";
import { replaceBrokenPods, rollOut, rollOutConfigured } from "./pods/rollout.ts";
import { awaitServing, refreshMountedFiles } from "./pods/serving.ts";
import { ensureWorkload } from "./pods/workload.ts";
import { recordVersion } from "./release/version.ts";
import { sweepLeftovers } from "./sweep.ts";
import { ensureCertificates } from "./tls/certificates.ts";
import { ensureSigningKey } from "./tls/signing-key.ts";

export const instanceReconciler: Reconciler<Instance> = {
  cacheOf: (caches) => caches.instances,
  serverOf: (instance) => instance.metadata.name,
  reconcile: reconcileInstance,
  needsCleanup: (instance) => instance.spec.deletionPolicy === "Delete",
  cleanUp: deleteData,
};

async function reconcileInstance(pass: Pass<Instance>): Promise<string> {
  const { spec, metadata } = pass.object;
  pass.dependOn(topics.partsOf(metadata));
  pass.warnings.push(...trustWarnings(spec.auth));

  const identity = await DataIdentity.load(pass);
  await finishStartOver(pass, identity);
  const message = await pass.defer(async () => {
    const access = spec.external ? await reachExternalServer(pass) : await runServer(pass, identity);
    return manageServer(pass, identity, access);
  });
  await beginStartOver(pass, identity);
  return message ?? "";
}

/** A step that fails leaves the running server as it is, and looked after. */
async function runServer(pass: Pass<Instance>, identity: DataIdentity): Promise<Access> {
  const finding = identity.record.expected === undefined ? undefined : findingOfPods(pass);
  if (finding) pass.holds.push(dataLost(pass, identity, finding));
  if (pass.object.spec.stopped) await pass.defer(() => stopPods(pass));

  await pass.defer(() => ensureNetworking(pass));
  const signingKey = await pass.defer(() => ensureSigningKey(pass));
  const hasFiles = await pass.defer(() => ensureCertificates(pass).then(() => true));
  // A pod needs its files, and a first one also waits for its network policy.
  const isFirst = !pass.read(pass.context.caches.statefulSets, serverName(pass.name));
  const isPrepared = hasFiles && !(isFirst && pass.status.version === undefined && pass.holds.length > 0);
  await pass.defer(async () => {
    await ensurePvc(pass, identity);
    if (signingKey !== undefined && isPrepared) await ensureWorkload(pass, identity, signingKey);
  });
  await pass.defer(() => replaceBrokenPods(pass));
  await pass.defer(() => finishInterruptedDrops(pass));
  await pass.defer(() => refreshMountedFiles(pass));
  return awaitServing(pass);
}

async function manageServer(pass: Pass<Instance>, identity: DataIdentity, access: Access): Promise<string> {
  const { external } = pass.object.spec;
  using server = new Server(access, pass.context);
  await logIn(server).catch(async (error: unknown) => {
    // A pod that has an older signing key refuses the operator until it is replaced.
    if (!external) await pass.defer(() => rollOut(pass, []));
    throw error;
  });
  await requireOwnData(pass, identity, server);
  const version = await openManagementBranch(server);
  await identity.confirm(server);
  await pass.defer(() => adoptPvc(pass));
  await pass.defer(() => recordVersion(pass, version));

  // Settings come first, since a bad one that is being taken back may be what fails the other steps.
  if (!external) await pass.defer(() => applyInstanceConfig(pass, server));
  await measureDiskUsage(pass, server);
  await pass.defer(() => ensureRoles(pass, server));
  if (!external) {
    await pass.defer(() => applyAuthRules(pass, server));
    await pass.defer(() => rollOutConfigured(pass, server));
  }
  await pass.defer(() => reportSchedule(pass, server));
  await pass.defer(() => sweepLeftovers(pass, server));

  pass.status.host = access.address.host;
  return `Gel ${formatVersion(version)} serves at ${access.address.host}:${access.address.port}.`;
}
