import { pino } from "pino";
import type { Kind, KubeObject, ObjectName } from "../../lib/kube/objects.ts";
import type { Context } from "../../operator/runtime/context.ts";
import type { ReconcileScope } from "../../operator/runtime/reconcile-scope.ts";
import { scopeOf, type Resource } from "../../operator/runtime/scope.ts";
import { StatusBuilder } from "../../operator/runtime/status.ts";
import { TaskSlot } from "../../operator/runtime/task-slot.ts";
import { SharedServers } from "../../operator/server/shared.ts";

/** A controller's scope on some objects in memory, for unit tests of decisions. Nothing can be written through it. */
export function scopeAmong<T extends Resource>(
  kind: Kind<T>,
  object: T,
  others: [Kind, KubeObject][] = [],
): ReconcileScope<T> {
  const all: [Kind, KubeObject][] = [[kind, object], ...others];
  const list = (wanted: Kind, namespace?: string): KubeObject[] =>
    all.flatMap(([own, one]) =>
      own === wanted && (namespace ?? one.metadata.namespace) === one.metadata.namespace ? [one] : [],
    );
  const get = (wanted: Kind, { namespace, name }: ObjectName): KubeObject | undefined =>
    list(wanted, namespace).find(({ metadata }) => metadata.name === name);
  const of = (wanted: Kind): object => ({ get: get.bind(null, wanted), list: list.bind(null, wanted) });
  const context = {
    caches: { of, find: of, metadataOf: of },
    kube: { get: (wanted: Kind, at: ObjectName) => Promise.resolve(get(wanted, at)) },
    options: { jobImage: "operator", assignedUserIds: false },
    servers: new SharedServers(),
    log: pino({ enabled: false }),
    signal: new AbortController().signal,
  } as unknown as Context;
  const scope = scopeOf(kind, object, context, () => undefined);
  return { ...scope, status: new StatusBuilder(), task: new TaskSlot(kind, scope) };
}

export function warningsOf<T extends Resource>({ status, object }: ReconcileScope<T>): string[] {
  return status.build(object, { state: "ready", reason: "Ready", message: "" }).warnings ?? [];
}
