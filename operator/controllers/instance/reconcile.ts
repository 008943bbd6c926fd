import { INSTANCES, type Instance } from "../../../crds/index.ts";
import { formatVersion } from "../../../lib/gel/version.ts";
import { keyOf } from "../../../lib/kube/index.ts";
import { locateData, placedAt, placementOf } from "../../backend/placement.ts";
import { findingOfPods, stopPods } from "../../backend/pods.ts";
import { backendOf } from "../../backend/select.ts";
import { statefulSetOf, tenantsOf } from "../../jobs/pods.ts";
import { trustWarnings } from "../../manifests/auth-policy.ts";
import { collectGarbage } from "../../provision/collector.ts";
import type { Reconciler } from "../../runtime/controller.ts";
import { Stalled, topics } from "../../runtime/index.ts";
import type { InstanceScope } from "../../runtime/reconcile-scope.ts";
import { diskInStatus, measureDiskUsage } from "../../server/disk-usage.ts";
import { logIn, openManagementBranch } from "../../server/management-branch.ts";
import { Server, type Access } from "../../server/server.ts";
import { applyAuthRules } from "./config/auth-rules.ts";
import { applyInstanceConfig } from "./config/config.ts";
import { ensureRoles } from "./config/roles.ts";
import { DataIdentity } from "./data-identity.ts";
import { beginStartOver, dataLost, finishStartOver, requireOwnData } from "./data-loss.ts";
import { deleteData } from "./delete-data.ts";
import { reachExternalServer } from "./external.ts";
import type { Operated, ImageDefaults } from "./operated.ts";
import { ensureNetworking } from "./networking.ts";
import { finishInterruptedDrops } from "./pods/repair.ts";
import { replaceBrokenPods, rollOut, rollOutConfigured } from "./pods/rollout.ts";
import { awaitServing, refreshMountedFiles } from "./pods/serving.ts";
import { ensurePods, observeStorage, prepareStorage } from "./pods/workload.ts";
import { publishAddress, withdrawUnwantedAddress } from "./public/address.ts";
import { recordVersion } from "./release/version.ts";
import { catchUpAfterRewind } from "./rewind.ts";
import { reportSchedule } from "./schedule-status.ts";
import { keepSpares } from "./spares.ts";
import { switchOver } from "./switchover/reconcile.ts";
import { refreshTenantsFile, reportTenants, requireGel7 } from "./tenants/host.ts";
import { serveTenant } from "./tenants/tenant.ts";
import { ensureCertificates } from "./tls/certificates.ts";
import { ensureSigningKey } from "./tls/signing-key.ts";
import { unstatedFields } from "./unstated.ts";

export function instanceReconciler(defaults: ImageDefaults): Reconciler<Instance> {
  return {
    kind: INSTANCES,
    serverOf: (instance) => instance.metadata.name,
    reconcile: (scope) => reconcileInstance(scope, defaults),
    needsCleanup: (instance) => instance.spec.deletionPolicy === "Delete" || instance.spec.tenants !== undefined,
    cleanUp: (scope) => cleanUp(scope, defaults),
  };
}

async function cleanUp(scope: InstanceScope, defaults: ImageDefaults): Promise<void> {
  const tenants = tenantsOf(scope).map(({ metadata }) => metadata.name);
  if (tenants.length > 0) {
    await scope.status.attempt(() => reconcileInstance(scope, defaults));
    throw new Stalled("HasTenants", `It serves until these tenants are deleted: ${tenants.join(", ")}.`);
  }
  if (scope.object.spec.deletionPolicy === "Delete") await deleteData(scope);
}

async function reconcileInstance(given: InstanceScope, defaults: ImageDefaults): Promise<string> {
  const { move, elsewhere } = await locateData(given);
  const scope = elsewhere ? placedAt(given, elsewhere) : given;
  scope.reader.dependOn(topics.partsOf(scope.object.metadata));
  // A task may hold a step back, or leave something to clear away. A fleet's other tasks are no news.
  const key = keyOf(scope.object.metadata);
  if (scope.context.tasks.isBusy(key)) scope.reader.dependOn(topics.idle(key));
  scope.status.warn(...trustWarnings(scope.object.spec.auth), ...unstatedFields(scope.object.spec));
  const backend = backendOf(scope);
  const operated = backend && { ...scope, backend, defaults, move, asked: elsewhere && placementOf(given.object) };

  const identity = await DataIdentity.load(scope, backend);
  await identity.followMove(move);
  await finishStartOver(scope, identity);
  const message = await scope.status.attempt(async () => {
    const serve = scope.object.spec.hostedBy ? serveTenant : runServer;
    const access = operated ? await serve(operated, identity) : await reachExternalServer(scope);
    return manageServer(scope, operated, identity, access);
  });
  await beginStartOver(scope, identity);
  await identity.spendDecisions();
  await identity.noteOnInstance();
  return message ?? "";
}

/** A step that fails leaves the running server as it is, and looked after. */
async function runServer(scope: Operated, identity: DataIdentity): Promise<Access> {
  const { status, object } = scope;
  const finding = identity.record.expected === undefined ? undefined : findingOfPods(scope);
  if (finding) status.block(dataLost(scope, identity, finding));
  if (object.spec.stopped) await status.attempt(() => stopPods(scope));

  reportTenants(scope);
  await status.attempt(() => withdrawUnwantedAddress(scope));
  await status.attempt(() => ensureNetworking(scope));
  const signingKey = await status.attempt(() => ensureSigningKey(scope));
  const hasFiles = await status.attempt(() => ensureCertificates(scope).then(() => true));
  // A pod needs its files, and a first one also waits for its network policy.
  const isFirst = !statefulSetOf(scope) && object.status?.version === undefined;
  const mayStart = signingKey !== undefined && hasFiles === true && !(isFirst && status.blockers.length > 0);
  const hasStorage = await status.attempt(() => prepareStorage(scope, identity).then(() => true));
  const release = await status.attempt(async () => {
    if (object.spec.tenants) await requireGel7(scope);
    return switchOver(scope, mayStart && hasStorage === true);
  });
  if (release && mayStart) await status.attempt(() => ensurePods(scope, identity, release, signingKey));
  if (object.spec.tenants && !status.isClear) await status.attempt(() => refreshTenantsFile(scope));
  await status.attempt(() => observeStorage(scope));
  await status.attempt(() => replaceBrokenPods(scope));
  await status.attempt(() => finishInterruptedDrops(scope));
  await status.attempt(() => refreshMountedFiles(scope));
  return awaitServing(scope);
}

async function manageServer(
  scope: InstanceScope,
  operated: Operated | undefined,
  identity: DataIdentity,
  access: Access,
): Promise<string> {
  const { status } = scope;
  const ifOperated = async (step: (own: Operated) => Promise<void>): Promise<void> => {
    if (operated) await status.attempt(() => step(operated));
  };
  using server = new Server(access, scope.context);
  await logIn(server, { afresh: true }).catch(async (error: unknown) => {
    // A pod that has an older signing key refuses the operator until it is replaced.
    await ifOperated((own) => rollOut(own, []));
    throw error;
  });
  const adminId = await requireOwnData(scope, identity, server);
  const version = await openManagementBranch(server);
  if (operated) await catchUpAfterRewind(operated, server);
  status.set({ dataId: await identity.confirm(server, adminId), version: formatVersion(version) });
  await ifOperated(({ backend }) => backend.adopt());
  await ifOperated((own) => recordVersion(own, version));

  // Settings come first, since a bad one that is being taken back may be what fails the other steps.
  await ifOperated((own) => applyInstanceConfig(own, server));
  await measureDiskUsage(server);
  status.set({ disk: diskInStatus(server, scope.object.status?.disk) });
  await status.attempt(() => ensureRoles(scope, server));
  await ifOperated((own) => applyAuthRules(own, server));
  await ifOperated((own) => rollOutConfigured(own, server));
  await ifOperated(publishAddress);
  await status.attempt(() => reportSchedule(scope, server));
  await status.attempt(async () => warnOfHeld(scope, await collectGarbage(server)));
  await status.attempt(() => keepSpares(scope, server));

  status.set({ host: access.address.host });
  return `Gel ${formatVersion(version)} serves at ${access.address.host}:${access.address.port}.`;
}

function warnOfHeld({ status, name }: InstanceScope, branches: string[]): void {
  const way = `Its open transaction keeps Postgres from vacuuming, so restart the server soon: gelctl instance restart ${name}`;
  status.warn(...branches.map((branch) => `Gel still holds branch ${branch}, from work that was killed. ${way}`));
}
