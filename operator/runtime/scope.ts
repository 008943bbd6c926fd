import type { Logger } from "pino";
import type { CommonStatus, SecretKeyRef } from "../../crds/schemas/fields.ts";
import { explain } from "../../lib/gel/errors.ts";
import { decodeText, InvalidText } from "../../lib/gel/text.ts";
import { hasStatus } from "../../lib/kube/errors.ts";
import { recordEvent, type Notice } from "../../lib/kube/events.ts";
import { keyOf, type Kind, type KubeObject, type ObjectName } from "../../lib/kube/objects.ts";
import type { Context } from "./context.ts";
import { topics, type Topic } from "./dependencies.ts";
import { notReadyFor, Stalled, type NotReady } from "./not-ready.ts";
import { taskKey } from "./tasks.ts";

export interface Resource extends KubeObject {
  spec: { suspend?: boolean };
  status?: CommonStatus;
}

/** One look at one resource: what it read, and what it has to report. */
export class Pass<T extends Resource = Resource> {
  /** Starts as the last status, so that what a pass does not get to stays as it was. */
  readonly status: NonNullable<T["status"]>;
  readonly warnings: string[] = [];
  readonly holds: NotReady[] = [];
  readonly log: Logger;
  /** The versions that this pass has given to objects. The watch's echo of them is no news. */
  readonly written = new Map<Topic, string | undefined>();
  /** When something is due, such as an expiry. */
  dueAt = Infinity;
  /** A deferred step has written from a cache that was behind, so the reconcile is repeated and reports nothing. */
  conflict: Error | undefined;

  constructor(
    readonly kind: Kind<T>,
    readonly object: T,
    readonly context: Context,
    readonly dependOn: (topic: Topic) => void,
  ) {
    this.status = { ...object.status };
    this.log = context.log.child({ kind: kind.kind, object: keyOf(object.metadata) });
  }

  get name(): string {
    return this.object.metadata.name;
  }

  get namespace(): string {
    return this.object.metadata.namespace;
  }

  get taskKey(): string {
    return taskKey(this.kind, this.object);
  }

  /** The state of this resource's task, whose progress it copies into the status. */
  runningTask(): NotReady | undefined {
    this.dependOn(topics.taskOf(this.kind, this.object.metadata));
    const progress = this.context.tasks.progress(this.taskKey);
    Object.assign(this.status, progress?.status);
    return progress?.hold;
  }

  /** A view of this pass that reads in another namespace, once that namespace has allowed it. */
  within(namespace: string): Pass {
    return new Pass<Resource>(
      this.kind,
      { ...this.object, metadata: { ...this.object.metadata, namespace } },
      this.context,
      this.dependOn,
    );
  }

  /** The token of a request annotation. */
  request(annotation: string): string | undefined {
    return this.object.metadata.annotations?.[annotation];
  }

  /** Reads an object, and has this resource reconciled again when it changes, appears or goes. */
  read<R>(cache: { kind: Kind; get: (at: ObjectName) => R }, name: string, namespace = this.namespace): R {
    this.dependOn(topics.object(cache.kind, { namespace, name }));
    return cache.get({ namespace, name });
  }

  async readSecretBytes({ name, key }: SecretKeyRef, field: string): Promise<Buffer> {
    const secret = await this.read(this.context.caches.secrets, name);
    const value = secret?.data?.[key];
    if (value !== undefined) return Buffer.from(value, "base64");
    const problem = secret ? `has no key ${key}` : "does not exist";
    throw new Stalled("SecretNotFound", `Secret ${name}, which ${field} names, ${problem}.`);
  }

  /** A value as people save it: the line end that `echo` or an editor adds is not part of it. */
  async readSecretValue(ref: SecretKeyRef, field: string): Promise<string> {
    const invalid = (problem: string): NotReady =>
      new Stalled("InvalidSecret", `Secret ${ref.name}, key ${ref.key}: ${problem}.`);
    const bytes = await this.readSecretBytes(ref, field);
    try {
      const value = decodeText(bytes).replace(/[\r\n]+$/, "");
      if (value === "" || value.includes("\0")) throw invalid("the value is empty or has a NUL character");
      return value;
    } catch (error) {
      throw error instanceof InvalidText ? invalid(error.message) : error;
    }
  }

  /** Runs a step whose failure, of any kind, should be reported without keeping the later steps from running. */
  async defer<R>(step: () => Promise<R>): Promise<R | undefined> {
    try {
      return await step();
    } catch (error) {
      if (hasStatus(error, 409)) this.conflict = error;
      else this.holds.push(notReadyFor(error));
      return undefined;
    }
  }

  lookAgainAt(time: number): void {
    this.dueAt = Math.min(this.dueAt, time);
  }

  /** Events are for people; losing one fails nothing. */
  async event(type: Notice["type"], reason: string, message: string): Promise<void> {
    this.log[type === "Warning" ? "warn" : "info"]({ reason }, message);
    await recordEvent(this.context.kube, this.kind, this.object, { type, reason, message }).catch((error: unknown) =>
      this.log.debug({ error: explain(error) }, "cannot record an event"),
    );
  }
}
