import { REQUESTS, shortHash, type Reason } from "../../crds/index.ts";
import type { Kind } from "../../lib/kube/index.ts";
import { topics, type Topic } from "./dependencies.ts";
import { Waiting, type NotReady } from "./not-ready.ts";
import type { Resource, Scope } from "./scope.ts";
import type { StatusFields } from "./status.ts";
import { taskKey, type Task } from "./tasks.ts";

export interface Work<T extends Resource> {
  reason: Reason;
  message: string;
  /** The Instance whose server does the work, and whose pods must not be replaced meanwhile. */
  server?: string;
  /** Another Instance that the work reads from, whose pods must stay too. */
  source?: string;
  /** What it depends on. A change ends the wait after a failure. */
  inputs: unknown;
  /** An attempt reads a whole branch before it can fail, so the wait after a stall grows to hours. */
  isCostly?: boolean;
  /** What the resource asks for. Once that differs, `stopIfChanged` ends the work. */
  intent?: (object: T) => unknown;
  /** It gives the fields that the status should get, if any. */
  run: (task: Task) => Promise<StatusFields<T>> | Promise<void>;
}

/** A resource's one task. Every controller starts its slow work here. */
export class TaskSlot<T extends Resource = Resource> {
  private readonly key: string;
  private readonly topic: Topic;

  constructor(
    private readonly kind: Kind<T>,
    private readonly scope: Scope<T>,
    name = "",
  ) {
    this.key = taskKey(kind, scope.object) + name;
    this.topic = topics.taskOf(kind, scope.object.metadata);
  }

  /** A slot for work that goes on beside this one's. */
  beside(name: string): TaskSlot<T> {
    return new TaskSlot(this.kind, this.scope, `/${name}`);
  }

  /** What the resource should say while the task runs. */
  running(): NotReady | undefined {
    this.scope.reader.dependOn(this.topic);
    return this.scope.context.tasks.progress(this.key)?.notReady;
  }

  /** `Infinity` if no task runs. */
  runningForMs(): number {
    return Date.now() - (this.scope.context.tasks.progress(this.key)?.started ?? -Infinity);
  }

  isRunningFor(reason: Reason): boolean {
    return this.scope.context.tasks.progress(this.key)?.reason === reason;
  }

  /** The fields that the task has reported so far, or that it gave at its end and the status still lacks. */
  news(): StatusFields<T> | undefined {
    const { context, object } = this.scope;
    return (context.tasks.progress(this.key)?.status ?? context.tasks.resultFor(this.key, object)) as StatusFields<T>;
  }

  /** Gives what the resource should say meanwhile. */
  start({ reason, message, server = "", source, inputs, isCostly, intent, run }: Work<T>): NotReady {
    const { object, context, reader, request } = this.scope;
    const { uid } = object.metadata;
    const asked = shortHash([uid, intent?.(object)]);
    reader.dependOn(this.topic);
    return context.tasks.start(this.key, {
      reason,
      message,
      server,
      source,
      uid,
      isCostly,
      run,
      inputs: shortHash([asked, reason, inputs, request(REQUESTS.reconcile)]),
      onChange: () => context.dependencies.changed(this.topic),
      isWanted: () => {
        const current = context.caches.of(this.kind).get(object.metadata);
        return current !== undefined && shortHash([current.metadata.uid, intent?.(current)]) === asked;
      },
    });
  }

  /** For a deletion: cancels the task, and throws until it has ended. */
  awaitStopped(): void {
    if (!this.running()) return;
    this.cancel();
    throw new Waiting("Deleting", "Waiting for the running work to stop.");
  }

  cancelIfChanged(): void {
    this.scope.context.tasks.cancelIfChanged(this.key);
  }

  cancel(): void {
    this.scope.context.tasks.cancel(this.key);
  }
}
