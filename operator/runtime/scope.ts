import type { Logger } from "pino";
import type { CommonStatus } from "../../crds/index.ts";
import { explain } from "../../lib/gel/errors.ts";
import { keyOf, recordEvent, type Kind, type KubeObject, type Notice } from "../../lib/kube/index.ts";
import { Applier } from "./applier.ts";
import type { Context } from "./context.ts";
import type { Topic } from "./dependencies.ts";
import { Reader } from "./reader.ts";

export interface Resource extends KubeObject {
  spec: { suspend?: boolean };
  status?: CommonStatus;
}

/** One resource as a reconcile found it, with the means to read and write for it. Any layer or task may keep it. */
export interface Scope<T extends Resource = Resource> {
  readonly object: T;
  readonly name: string;
  readonly namespace: string;
  readonly reader: Reader;
  readonly applier: Applier;
  readonly context: Context;
  readonly log: Logger;
  /** The token of a request annotation. */
  readonly request: (annotation: string) => string | undefined;
  /** Events are for people; losing one fails nothing. */
  readonly event: (type: Notice["type"], reason: string, message: string) => Promise<void>;
}

/** What is read through it is reported to `dependOn`. */
export function scopeOf<T extends Resource>(
  kind: Kind<T>,
  object: T,
  context: Context,
  dependOn: (topic: Topic) => void,
): Scope<T> {
  const { name, namespace, annotations } = object.metadata;
  const log = context.log.child({ kind: kind.kind, object: keyOf(object.metadata) });
  const reader = new Reader(context, namespace, dependOn);
  return {
    object,
    name,
    namespace,
    reader,
    context,
    log,
    applier: new Applier(kind, object, reader, context, log),
    request: (annotation) => annotations?.[annotation],
    event: async (type, reason, message) => {
      log[type === "Warning" ? "warn" : "info"]({ reason }, message);
      await recordEvent(context.kube, kind, object, { type, reason, message }).catch((error: unknown) =>
        log.debug({ error: explain(error) }, "cannot record an event"),
      );
    },
  };
}
