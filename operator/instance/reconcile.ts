import type { Instance } from "../../crds/instance.ts";
import { formatVersion } from "../../lib/gel/version.ts";
import { keepBackups } from "../backup/schedule.ts";
import type { Reconciler } from "../runtime/controller.ts";
import { topics } from "../runtime/dependencies.ts";
import type { Pass } from "../runtime/pass.ts";
import { trustWarnings } from "../server/auth-policy.ts";
import { Server, type Access } from "../server/server.ts";
import { applyAuthRules } from "./auth-rules.ts";
import { ensureCertificates } from "./certificates.ts";
import { deleteData, ensureClaim } from "./claim.ts";
import { applyInstanceConfig } from "./config.ts";
import { measureDiskUsage } from "./disk-usage.ts";
import { reachExternalServer } from "./external.ts";
import { openHome } from "./home.ts";
import { ensureNetworking } from "./networking.ts";
import { awaitServing, refreshMountedFiles } from "./pods.ts";
import { finishCutDrops } from "./repair.ts";
import { ensureRoles } from "./roles.ts";
import { replaceBrokenPods, rollOut, rollOutConfigured } from "./rollout.ts";
import { ensureSigningKey } from "./signing-key.ts";
import { sweepLeftovers } from "./sweep.ts";
import { recordVersion } from "./version.ts";
import { ensureWorkload } from "./workload.ts";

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

  const access = spec.external ? await reachExternalServer(pass) : await runServer(pass);
  using server = new Server(access, pass.context);
  const version = await openHome(server).catch(async (error: unknown) => {
    // A pod that has an older signing key refuses the operator until it is replaced.
    if (!spec.external) await pass.defer(() => rollOut(pass, []));
    throw error;
  });
  await recordVersion(pass, version);
  await measureDiskUsage(pass, server);
  await ensureRoles(pass, server);
  if (!spec.external) {
    await pass.defer(() => applyAuthRules(pass, server));
    await pass.defer(() => applyInstanceConfig(pass, server));
    await pass.defer(() => rollOutConfigured(pass, server));
  }
  await pass.defer(() => keepBackups(pass, server));
  await sweepLeftovers(pass, server);

  pass.status.host = access.address.host;
  return `Gel ${formatVersion(version)} serves at ${access.address.host}:${access.address.port}.`;
}

async function runServer(pass: Pass<Instance>): Promise<Access> {
  await ensureNetworking(pass);
  await ensureClaim(pass);
  const signingKey = await ensureSigningKey(pass);
  await ensureCertificates(pass);
  // A change that is refused leaves the running server as it is, and looked after.
  await pass.defer(() => ensureWorkload(pass, signingKey));
  await replaceBrokenPods(pass);
  await pass.defer(() => finishCutDrops(pass));
  await refreshMountedFiles(pass);
  return awaitServing(pass);
}
