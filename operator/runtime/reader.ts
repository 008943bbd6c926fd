import type { SecretKeyRef } from "../../crds/index.ts";
import { decodeText, InvalidText } from "../../lib/gel/text.ts";
import { SECRETS, type Kind, type KubeObject, type Metadata, type ObjectName } from "../../lib/kube/index.ts";
import type { Context } from "./context.ts";
import { topics, type Topic } from "./dependencies.ts";
import { Stalled, type NotReady } from "./not-ready.ts";

/** Reads objects for a resource, which is reconciled again when one that it read by name changes, appears or goes. */
export class Reader {
  constructor(
    private readonly context: Pick<Context, "caches" | "kube">,
    readonly namespace: string,
    readonly dependOn: (topic: Topic) => void,
  ) {}

  /** For use once that namespace has allowed it. */
  within(namespace: string): Reader {
    return new Reader(this.context, namespace, this.dependOn);
  }

  get<T extends KubeObject>(kind: Kind<T>, name: string, namespace = this.namespace): T | undefined {
    return this.context.caches.of(kind).get(this.track(kind, name, namespace));
  }

  /** For a Secret, a ConfigMap or a kind that is not watched, whose contents may take a request. */
  async fetch<T extends KubeObject>(kind: Kind<T>, name: string, namespace = this.namespace): Promise<T | undefined> {
    const at = this.track(kind, name, namespace);
    const cache = this.context.caches.find(kind);
    return cache ? cache.get(at) : this.context.kube.get(kind, at);
  }

  metadataOf(kind: Kind, name: string): Metadata | undefined {
    return this.context.caches.metadataOf(kind).get(this.track(kind, name, this.namespace))?.metadata;
  }

  /** Asks the API server, and is not tracked. */
  getLive<T extends KubeObject>(kind: Kind<T>, name: string): Promise<T | undefined> {
    return this.context.kube.get(kind, { namespace: this.namespace, name });
  }

  /** Not tracked. */
  list<T extends KubeObject>(kind: Kind<T>): T[] {
    return this.context.caches.of(kind).list(this.namespace);
  }

  async secretBytes({ name, key }: SecretKeyRef, field: string): Promise<Buffer> {
    const secret = await this.fetch(SECRETS, name);
    const value = secret?.data?.[key];
    if (value !== undefined) return Buffer.from(value, "base64");
    const problem = secret ? `has no key ${key}` : "does not exist";
    throw new Stalled("SecretNotFound", `Secret ${name}, which ${field} names, ${problem}.`);
  }

  /** A value as people save it: the line end that `echo` or an editor adds is not part of it. */
  async secretValue(ref: SecretKeyRef, field: string): Promise<string> {
    const invalid = (problem: string): NotReady =>
      new Stalled("InvalidSecret", `Secret ${ref.name}, key ${ref.key}: ${problem}.`);
    const bytes = await this.secretBytes(ref, field);
    try {
      const value = decodeText(bytes).replace(/[\r\n]+$/, "");
      if (value === "" || value.includes("\0")) throw invalid("the value is empty or has a NUL character");
      return value;
    } catch (error) {
      throw error instanceof InvalidText ? invalid(error.message) : error;
    }
  }

  private track(kind: Kind, name: string, namespace: string): ObjectName {
    this.dependOn(topics.object(kind, { namespace, name }));
    return { namespace, name };
  }
}
