import { createHmac } from "node:crypto";
import type { Instance } from "../../crds/instance.ts";
import { GROUP, REQUESTS } from "../../crds/kinds.ts";
import { serverName } from "../../crds/names.ts";
import { STATEFUL_SETS, type StatefulSet, type Unmodelled } from "../../lib/kube/kinds.ts";
import { discard, ensure, findOwn } from "../runtime/manage.ts";
import type { Pass } from "../runtime/pass.ts";
import { steerRelease, suspendUpgrade, type Serving } from "../upgrade/steer.ts";
import { ownedMetadata, podTemplate, selectorOf } from "./pod-template.ts";
import { ensureBackend } from "./postgres.ts";
import { removeTrials } from "./trial.ts";

/** The StatefulSet changes only once its new image and Postgres connection are known to work. */
export async function ensureWorkload(pass: Pass<Instance>, signingKey: string): Promise<void> {
  const instance = pass.object;
  const { kube, caches } = pass.context;
  const name = serverName(pass.name);
  const live = await findOwn(pass, caches.statefulSets, name);
  if (instance.spec.stopped && live && live.spec?.replicas !== 0) {
    await kube.patch(STATEFUL_SETS, live.metadata, { spec: { replicas: 0 } });
  }
  if (instance.spec.stopped) return suspendUpgrade(pass);

  // Keyed, so that it says nothing about a password.
  const digest = (text: string): string => createHmac("sha256", signingKey).update(text).digest("hex").slice(0, 16);
  const release = await steerRelease(pass, live);
  const dsn = instance.spec.postgres ? await ensureBackend(pass, { release, live, digest }) : "";

  const restart = pass.request(REQUESTS.restart) ?? live?.spec?.template.metadata?.annotations?.[REQUESTS.restart];
  // The server reads its signing key and its DSN only when it starts.
  const stamps = {
    [`${GROUP}/secrets`]: digest(dsn),
    ...(restart === undefined ? {} : { [REQUESTS.restart]: restart }),
  };
  await ensure(pass, caches.statefulSets, statefulSet(instance, release, stamps));

  if (instance.spec.replicas > 1) await ensure(pass, caches.disruptionBudgets, disruptionBudget(instance));
  else await discard(pass, caches.disruptionBudgets, name);
  await removeTrials(pass);
}

export function statefulSet(instance: Instance, release: Serving, stamps: Record<string, string>): StatefulSet {
  return {
    metadata: ownedMetadata(instance),
    spec: {
      serviceName: serverName(instance.metadata.name),
      replicas: release.paused ? 0 : instance.spec.replicas,
      selector: { matchLabels: selectorOf(instance) },
      podManagementPolicy: "Parallel",
      // The operator replaces pods itself: it waits for migrations, and does not wait for a pod that is broken.
      updateStrategy: { type: "OnDelete" },
      template: podTemplate(instance, release, stamps),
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
