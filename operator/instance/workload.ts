import { createHmac } from "node:crypto";
import type { Instance } from "../../crds/instance.ts";
import { GROUP, REQUESTS } from "../../crds/kinds.ts";
import { serverName } from "../../crds/names.ts";
import type { StatefulSet, Unmodelled } from "../../lib/kube/kinds.ts";
import { discard, ensure, findOwn } from "../runtime/manage.ts";
import { Waiting } from "../runtime/outcome.ts";
import type { Pass } from "../runtime/pass.ts";
import { readUpgrade } from "../upgrade/record.ts";
import { steerRelease, suspendUpgrade, type Serving } from "../upgrade/steer.ts";
import type { DataIdentity } from "./data-identity.ts";
import { dataLost, staysRefused, stopPods } from "./data-loss.ts";
import { podOptionsOf, type PodOptions } from "./pod-spec.ts";
import { ownedMetadata, podTemplate, selectorOf } from "./pod-template.ts";
import { ensureBackend } from "./postgres.ts";
import { checkNewClaim, checkNewUser, checkPostgresData, isCutOffFromPostgres } from "./storage-check.ts";
import { SPEC_STAMP, specifiedPart, stampOf, UNSTAMPED, unstampedPodsOf } from "./template-stamp.ts";
import { removeTrials } from "./trial.ts";

/** The StatefulSet changes only once its new image, claim, user and Postgres connection are known to work. */
export async function ensureWorkload(pass: Pass<Instance>, identity: DataIdentity, signingKey: string): Promise<void> {
  const instance = pass.object;
  const { caches } = pass.context;
  const name = serverName(pass.name);
  const live = await findOwn(pass, caches.statefulSets, name);
  if (instance.spec.stopped) return suspendUpgrade(pass);

  // Keyed, so that it says nothing about a password.
  const digest = (text: string): string => createHmac("sha256", signingKey).update(text).digest("hex").slice(0, 16);
  const release = await steerRelease(pass, live);
  await identity.follow(await readUpgrade(pass));
  const dsn = instance.spec.postgres ? await ensureBackend(pass, { identity, release, live, digest }) : "";
  if (await staysRefused(pass, identity)) {
    await stopPods(pass);
    if (!(await checkPostgresData(pass, identity, release))) throw dataLost(pass, identity, "foreign");
    await identity.update({ refused: undefined });
  }
  if (!release.paused) await checkNewClaim(pass, identity, release);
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
  else await removeTrials(pass);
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
