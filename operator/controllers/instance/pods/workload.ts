import { createHmac } from "node:crypto";
import { GROUP, REQUESTS } from "../../../../crds/constants/labels.ts";
import { serverName } from "../../../../crds/helpers/names.ts";
import type { Instance } from "../../../../crds/schemas/instance.ts";
import type { StatefulSet, Unmodelled } from "../../../../lib/kube/kinds.ts";
import { ensureBackend } from "../../../backend/dsn/connection.ts";
import {
  checkNewPvc,
  checkNewUser,
  checkPostgresData,
  isCutOffFromPostgres,
} from "../../../backend/embedded/preflight.ts";
import { readUpgrade } from "../../../backend/upgrade-record.ts";
import { removePreflights } from "../../../jobs/preflight.ts";
import { podOptionsOf, type PodOptions } from "../../../manifests/pod-spec.ts";
import { ownedMetadata, podTemplate, selectorOf } from "../../../manifests/pod-template.ts";
import { SPEC_STAMP, specifiedPart, stampOf, UNSTAMPED, unstampedPodsOf } from "../../../manifests/template-stamp.ts";
import { discard, ensure, findOwn } from "../../../runtime/applier.ts";
import { Waiting } from "../../../runtime/not-ready.ts";
import type { Pass } from "../../../runtime/scope.ts";
import type { DataIdentity } from "../data-identity.ts";
import { dataLost, staysRefused, stopPods } from "../data-loss.ts";
import { reconcileRelease, suspendUpgrade, type Serving } from "../upgrade/reconcile.ts";

/** The StatefulSet changes only once its new image, PVC, user and Postgres connection are known to work. */
export async function ensureWorkload(pass: Pass<Instance>, identity: DataIdentity, signingKey: string): Promise<void> {
  const instance = pass.object;
  const { caches } = pass.context;
  const name = serverName(pass.name);
  const live = await findOwn(pass, caches.statefulSets, name);
  if (instance.spec.stopped) return suspendUpgrade(pass);

  // Keyed, so that it says nothing about a password.
  const digest = (text: string): string => createHmac("sha256", signingKey).update(text).digest("hex").slice(0, 16);
  const release = await reconcileRelease(pass, live);
  await identity.follow(await readUpgrade(pass));
  const dsn = instance.spec.postgres ? await ensureBackend(pass, { identity, release, live, digest }) : "";
  if (await staysRefused(pass, identity)) {
    await stopPods(pass);
    if (!(await checkPostgresData(pass, identity, release))) throw dataLost(pass, identity, "foreign");
    await identity.update({ refused: undefined });
  }
  if (!release.paused) await checkNewPvc(pass, identity, release);
  await checkNewUser(pass, release, live);

  const restart = pass.request(REQUESTS.restart) ?? live?.spec?.template.metadata?.annotations?.[REQUESTS.restart];
  // The server reads its signing key and its DSN only when it starts.
  const stamps = {
    [`${GROUP}/secrets`]: digest(dsn),
    ...(restart === undefined ? {} : { [REQUESTS.restart]: restart }),
  };
  // Which revision its pods have is read from its status.
  const isUnstamped = live && live.spec?.template.metadata?.annotations?.[SPEC_STAMP] === undefined;
  if (isUnstamped && live.status?.observedGeneration !== live.metadata.generation) {
    throw new Waiting("RollingOut", "The StatefulSet has changed.");
  }
  const options = podOptionsOf(instance, pass.context);
  await ensure(pass, caches.statefulSets, statefulSet(instance, release, { stamps, live, options }));

  if (instance.spec.replicas > 1) await ensure(pass, caches.disruptionBudgets, disruptionBudget(instance));
  else await discard(pass, caches.disruptionBudgets, name);
  if (isCutOffFromPostgres(pass)) await checkPostgresData(pass, identity, release);
  else await removePreflights(pass);
}

interface Circumstances {
  stamps: Record<string, string>;
  live?: StatefulSet;
  options?: PodOptions;
}

export function statefulSet(
  instance: Instance,
  release: Serving,
  { stamps, live, options }: Circumstances,
): StatefulSet {
  const specified = specifiedPart(podTemplate(instance, release, stamps));
  const unstamped = unstampedPodsOf(live, specified);
  return {
    metadata: { ...ownedMetadata(instance), annotations: unstamped === undefined ? {} : { [UNSTAMPED]: unstamped } },
    spec: {
      serviceName: serverName(instance.metadata.name),
      replicas: release.paused ? 0 : instance.spec.replicas,
      selector: { matchLabels: selectorOf(instance) },
      podManagementPolicy: "Parallel",
      // The operator replaces pods itself: it waits for migrations, and does not wait for a pod that is broken.
      updateStrategy: { type: "OnDelete" },
      template: podTemplate(instance, release, { ...stamps, [SPEC_STAMP]: stampOf(specified) }, options),
    },
  };
}

function disruptionBudget(instance: Instance): Unmodelled {
  return {
    metadata: ownedMetadata(instance),
    spec: {
      maxUnavailable: 1,
      unhealthyPodEvictionPolicy: "AlwaysAllow",
      selector: { matchLabels: selectorOf(instance) },
    },
  };
}
