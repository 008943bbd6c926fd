import { keyOf, type Kind, type ObjectName } from "../../lib/kube/index.ts";

/** Something that can change. */
export type Topic = string;

/** `version` is that of the object which has changed, if the topic is one object and it still exists. */
type Wake = (version: string | undefined) => void;

export const topics = {
  object: (kind: Kind, at: ObjectName): Topic => `${kind.kind}/${keyOf(at)}`,
  /** Any object that the operator made for an Instance, or anything else that it has to look after. */
  partsOf: (instance: ObjectName): Topic => `parts/${keyOf(instance)}`,
  /** The last task on an Instance's server has ended. */
  idle: (server: string): Topic => `idle/${server}`,
  /** What a server has of a branch, its roles or its records is no longer what its Branch has last seen. */
  driftOf: (server: string, branch: string): Topic => `drift/${server}/${branch}`,
  /** Which spares an Instance's server has. */
  sparesOf: (server: string): Topic => `spares/${server}`,
  /** A Snapshot's spec, without its status. */
  specOfSnapshot: (at: ObjectName): Topic => `spec/Snapshot/${keyOf(at)}`,
  /** Which of an Instance's pods serve. */
  servingPodsOf: (instance: ObjectName): Topic => `serving/${keyOf(instance)}`,
  /** Which tenants an Instance has, and what their specs and conditions say. */
  tenantsOf: (host: ObjectName): Topic => `tenants/${keyOf(host)}`,
  /** Which Instances have published this host name. */
  publicHost: (host: string): Topic => `host/${host}`,
  taskOf: (kind: Kind, at: ObjectName): Topic => `task/${kind.kind}/${keyOf(at)}`,
};

/**
 * A reverse index from what was read to who read it. A reconcile subscribes as it reads,
 * so whatever it depended on, present or missing, wakes it when that changes.
 */
export class Dependencies {
  private readonly readers = new Map<Topic, Map<string, Wake>>();
  private readonly reads = new Map<string, Set<Topic>>();

  subscribe(reader: string, topic: Topic, wake: Wake): void {
    this.readers.set(topic, (this.readers.get(topic) ?? new Map<string, Wake>()).set(reader, wake));
    this.reads.set(reader, (this.reads.get(reader) ?? new Set<Topic>()).add(topic));
  }

  unsubscribe(reader: string): void {
    for (const topic of this.reads.get(reader) ?? []) {
      const readers = this.readers.get(topic);
      readers?.delete(reader);
      if (readers?.size === 0) this.readers.delete(topic);
    }
    this.reads.delete(reader);
  }

  hasReaders(topic: Topic): boolean {
    return this.readers.has(topic);
  }

  changed(topic: Topic, version?: string): void {
    for (const wake of this.readers.get(topic)?.values() ?? []) wake(version);
  }
}
