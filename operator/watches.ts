import type { Logger } from "pino";
import {
  BACKUPS,
  BRANCHES,
  INSTANCES,
  LABELS,
  MANAGED_BY,
  publishedAddress,
  SNAPSHOTS,
  type Backup,
  type Instance,
} from "../crds/index.ts";
import { explain } from "../lib/gel/errors.ts";
import { WatchCache, type CacheOptions } from "../lib/kube/cache.ts";
import { Caches } from "../lib/kube/caches.ts";
import type { KubeClient } from "../lib/kube/client.ts";
import { ContentCache } from "../lib/kube/content-cache.ts";
import { lastHealth, parseKey, type Kind, type KubeObject } from "../lib/kube/index.ts";
import * as kinds from "../lib/kube/kinds.ts";
import type { Dependencies } from "./runtime/dependencies.ts";
import { topics } from "./runtime/index.ts";

const LAST_APPLIED = "kubectl.kubernetes.io/last-applied-configuration";

/** Every watch of the operator, and which topics its changes belong to. */
export function createCaches(kube: KubeClient, namespaces: string[], dependencies: Dependencies, log: Logger): Caches {
  const common = (kind: Kind): Pick<CacheOptions<KubeObject>, "namespaces" | "onError"> => ({
    namespaces,
    onError: (error) => log.warn({ kind: kind.kind, error: explain(error) }, "a watch failed; retrying"),
  });
  const announce = <T extends KubeObject>(cache: WatchCache<T>): WatchCache<T> => {
    cache.onChange(({ metadata }, { deleted }) =>
      dependencies.changed(topics.object(cache.kind, metadata), deleted ? undefined : metadata.resourceVersion),
    );
    return cache;
  };
  const resources = <T extends KubeObject>(kind: Kind<T>): WatchCache<T> =>
    announce(new WatchCache(kube, kind, { ...common(kind), trim: withoutLastApplied }));
  const contents = <T extends KubeObject>(kind: Kind<T>): ContentCache<T> => {
    const cache = new ContentCache<T>(kube, kind, common(kind));
    announce(cache.metadata);
    return cache;
  };
  const announceParts = <T extends KubeObject>(cache: WatchCache<T>): WatchCache<T> => {
    cache.onChange(({ metadata: { namespace, labels } }) => {
      const name = labels?.[LABELS.instance] ?? labels?.[LABELS.jobFor];
      if (name) dependencies.changed(topics.partsOf({ namespace, name }));
    });
    return cache;
  };
  const parts = <T extends KubeObject>(kind: Kind<T>, trim?: (object: T) => T): WatchCache<T> => {
    const labelSelector = Object.entries(MANAGED_BY)
      .map((pair) => pair.join("="))
      .join();
    return announceParts(announce(new WatchCache(kube, kind, { ...common(kind), labelSelector, trim })));
  };

  const pods = parts(kinds.PODS, ({ metadata, status }) => ({ metadata, status }));
  pods.onChange((pod, { before, deleted }) => {
    const name = pod.metadata.labels?.[LABELS.instance];
    const served = before !== undefined && kinds.isPodReady(before);
    const serves = !deleted && kinds.isPodReady(pod);
    if (name && served !== serves) dependencies.changed(topics.servingPodsOf({ ...pod.metadata, name }));
  });

  const backups = resources(BACKUPS);
  backups.onChange((backup, { before }) => {
    const { namespace, labels } = backup.metadata;
    const name = labels?.[LABELS.instance];
    if (name && outcomeOf(backup) !== outcomeOf(before)) dependencies.changed(topics.partsOf({ namespace, name }));
  });

  const snapshots = resources(SNAPSHOTS);
  snapshots.onChange(({ metadata, status }, { before, deleted }) => {
    if (
      !deleted &&
      metadata.generation === before?.metadata.generation &&
      status?.instance === before?.status?.instance
    )
      return;
    dependencies.changed(topics.specOfSnapshot(metadata));
    // The Instance that has its branches makes their spares, and drops them.
    for (const key of [status?.instance, before?.status?.instance])
      if (key) dependencies.changed(topics.partsOf(parseKey(key)));
  });

  const instances = new WatchCache(kube, INSTANCES, { ...common(INSTANCES), trim: withoutLastApplied });
  instances.onChange((instance, { before, deleted }) => {
    const { metadata, spec } = instance;
    if (deleted || !before || serviceOf(instance) !== serviceOf(before)) {
      dependencies.changed(topics.object(INSTANCES, metadata));
      if (spec.hostedBy) dependencies.changed(topics.tenantsOf({ ...metadata, name: spec.hostedBy }));
    }
    const had = publishedAddress(deleted ? instance : before)?.host;
    const has = deleted ? undefined : publishedAddress(instance)?.host;
    if (had !== has) for (const host of [had, has]) if (host) dependencies.changed(topics.publicHost(host));
  });

  const caches = new Caches();
  caches.add(instances);
  caches.add(resources(BRANCHES));
  caches.add(snapshots);
  for (const kind of [kinds.SECRETS, kinds.CONFIG_MAPS]) caches.add(contents<KubeObject>(kind));
  caches.add(backups);
  caches.add(announceParts(resources(kinds.PVCS)));
  // These hold only what the operator has labelled as its own.
  caches.add(pods);
  const labelled = [kinds.DISRUPTION_BUDGETS, kinds.JOBS, kinds.NETWORK_POLICIES, kinds.SERVICES, kinds.STATEFUL_SETS];
  for (const kind of labelled) caches.add(parts<KubeObject>(kind));
  return caches;
}

/**
 * What the other resources go by. The rest of an Instance's status changes every few seconds under steady writes or
 * during an upgrade, and would wake all its Branches each time.
 */
export function serviceOf(instance: Instance): string {
  const { uid, generation, deletionTimestamp } = instance.metadata;
  const { version, dataId, publicAddress, readyReplicas } = instance.status ?? {};
  const { reason, message } = lastHealth(instance) ?? {};
  // Branches quote the message while no pod serves.
  return JSON.stringify([
    uid,
    generation,
    deletionTimestamp,
    version,
    dataId,
    publicAddress,
    reason,
    readyReplicas ? "" : message,
  ]);
}

/** What an Instance's pruning and its warnings go by. */
function outcomeOf(backup: Backup | undefined): string {
  const isStalled = backup !== undefined && lastHealth(backup)?.state === "stalled";
  return [backup?.status?.sha256, backup?.status?.verification?.time, isStalled].join();
}

function withoutLastApplied<T extends KubeObject>(object: T): T {
  const annotations = Object.entries(object.metadata.annotations ?? {}).filter(([name]) => name !== LAST_APPLIED);
  return { ...object, metadata: { ...object.metadata, annotations: Object.fromEntries(annotations) } };
}
