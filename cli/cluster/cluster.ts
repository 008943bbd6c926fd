import { KubeClient } from "../../lib/kube/client.ts";
import { ApiError, hasStatus } from "../../lib/kube/errors.ts";
import type { Kind, KubeObject } from "../../lib/kube/objects.ts";
import { Failure } from "../failure.ts";
import type { ClusterOptions } from "../options.ts";
import { findProjectLink, type ProjectLink } from "../project/link.ts";
import { suggest } from "../suggest.ts";
import { accessOf } from "./connect/access.ts";
import { loadKubeconfig } from "./connect/kubeconfig.ts";

export class Unreachable extends Failure {}

/** One namespace of one cluster. */
export class Cluster {
  constructor(
    readonly kube: KubeClient,
    readonly context: string,
    readonly namespace: string,
    /** The link of the project in the working directory, if it leads here. */
    readonly link?: ProjectLink,
  ) {}

  within(namespace: string): Cluster {
    return namespace === this.namespace ? this : new Cluster(this.kube, this.context, namespace);
  }

  find<T extends KubeObject>(kind: Kind<T>, name: string): Promise<T | undefined> {
    return this.kube.get(kind, { namespace: this.namespace, name });
  }

  /** For a name that the user gave: fails with the nearest one that exists. */
  async get<T extends KubeObject>(kind: Kind<T>, name: string): Promise<T> {
    const object = name === "" ? undefined : await this.find(kind, name);
    if (object) return object;
    const others = await unlessForbidden(this.kube.list(kind, { namespace: this.namespace, metadataOnly: true }));
    const hint = suggest(name, others?.map(({ metadata }) => metadata.name) ?? []) || "Choose another with -n.";
    throw new Failure(`There is no ${kind.kind} ${name} in namespace ${this.namespace}. ${hint}`);
  }

  list<T extends KubeObject>(kind: Kind<T>, labelSelector?: string): Promise<T[]> {
    return this.kube.list(kind, { namespace: this.namespace, labelSelector });
  }
}

/** Flags come first, then the project's link, then the kubeconfig. Nothing is sent yet. */
export function openCluster(options: ClusterOptions): Cluster {
  const found = findProjectLink();
  const inherited = options.context === undefined && options.kubeconfig === undefined ? found : undefined;
  const config = loadKubeconfig(inherited ?? options);
  const context = config.getCurrentContext();
  const link = found?.context === context ? found : undefined;
  const namespace = options.namespace ?? link?.namespace ?? (config.getContextObject(context)?.namespace || "default");

  const access = accessOf(config, process.env);
  const explain = (error: unknown): unknown => {
    if (error instanceof ApiError || error instanceof Failure) return error;
    const { message, code } = error as NodeJS.ErrnoException;
    const { server = "", proxyUrl } = access.getCurrentCluster() ?? {};
    const proxy = proxyUrl === undefined ? "" : ` through the proxy ${new URL(proxyUrl).host}`;
    const where = `the cluster of context ${context} at ${server}${proxy}`;
    const cause = message.trim().replace(/^Bad response:/, "the proxy answered") || (code ?? "");
    return new Unreachable(`Cannot reach ${where}: ${cause}. Check the network and your login, or give --context.`);
  };
  const kube = new KubeClient(access, { fieldManager: "gelctl", explain });
  return new Cluster(kube, context, namespace, link?.namespace === namespace ? link : undefined);
}

/** For what only adds to a command's output. */
export async function unlessForbidden<T>(request: Promise<T>): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if (hasStatus(error, 403)) return undefined;
    throw error;
  }
}
