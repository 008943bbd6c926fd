import http from "node:http";
import https from "node:https";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { ApiError, type Action } from "./errors.ts";

/** The part of a `KubeConfig` that says where the API server is, and who we are. */
export interface ClusterAccess {
  getCurrentCluster: () => { server: string; proxyUrl?: string } | null;
  applyToHTTPSOptions: (options: https.RequestOptions) => Promise<void>;
  /** The API server has refused them. */
  forgetCredentials?: () => void;
}

export interface Request {
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  path: string;
  /** Goes into the error, if the request is refused. */
  action?: Action;
  query?: Record<string, string | undefined>;
  headers?: Record<string, string>;
  body?: unknown;
  /** How long the connection may stay silent. */
  silenceMs?: number;
  signal?: AbortSignal;
}

const CREDENTIALS_LIFE_MS = 60_000;
const ATTEMPTS = 4;
const PROXY_PATIENCE_MS = 30_000;

/** HTTP to the API server on kept-alive connections, with the credentials of a kubeconfig. */
export class Transport {
  private readonly server: URL;
  private readonly agent: http.Agent;
  private credentials?: { options: Promise<https.RequestOptions>; expires: number };

  constructor(private readonly config: ClusterAccess) {
    const cluster = config.getCurrentCluster();
    if (!cluster) throw new Error("the kubeconfig names no current cluster");
    this.server = new URL(cluster.server);
    this.agent = new this.protocol.Agent({ keepAlive: true, keepAliveMsecs: 15_000, maxFreeSockets: 16 });
  }

  /** Resolves with the unread body of a successful response. */
  async open(request: Request): Promise<http.IncomingMessage> {
    for (let attempt = 1; ; attempt++) {
      const credentials = this.currentCredentials();
      const response = await this.send(request, await credentials);
      const status = response.statusCode ?? 0;
      if (status < 300) return response;

      const error = ApiError.fromResponse(status, await text(response), request.action);
      // Requests that were refused together must cause one login, not one each.
      if (status === 401 && this.credentials?.options === credentials) {
        this.credentials = undefined;
        this.config.forgetCredentials?.();
      }
      const again = (status === 429 && attempt < ATTEMPTS) || (status === 401 && attempt === 1);
      if (!again) throw error;
      await sleep(Number(response.headers["retry-after"] ?? 0) * 1000, undefined, { signal: request.signal });
    }
  }

  /** The address and options for a connection that is upgraded to another protocol. */
  async upgradeTarget(request: Request): Promise<{ url: URL; options: https.RequestOptions }> {
    const { agent, ...options } = await this.currentCredentials();
    return { url: this.urlOf(request), options: agent === this.agent ? options : { ...options, agent } };
  }

  close(): void {
    this.agent.destroy();
  }

  private get protocol(): typeof http | typeof https {
    return this.server.protocol === "http:" ? http : https;
  }

  private send(request: Request, credentials: https.RequestOptions): Promise<http.IncomingMessage> {
    const { method, signal, silenceMs = 30_000 } = request;
    const body = request.body === undefined ? undefined : JSON.stringify(request.body);
    const options: https.RequestOptions = {
      ...credentials,
      method,
      signal,
      timeout: silenceMs,
      headers: {
        ...(credentials.headers as http.OutgoingHttpHeaders | undefined),
        accept: "application/json",
        "content-type": "application/json",
        // Node frames no body of a DELETE by itself, and the server would read it as the next request.
        "content-length": Buffer.byteLength(body ?? ""),
        "user-agent": "gel-operator",
        ...request.headers,
      },
    };
    return new Promise((resolve, reject) => {
      const outgoing = this.protocol.request(this.urlOf(request), options, resolve);
      outgoing.on("error", reject);
      outgoing.on("timeout", () => outgoing.destroy(new Error(`the API server was silent for ${silenceMs / 1000} s`)));
      // Until a proxy has answered there is no socket, and so nothing that could time out.
      const giveUp = (): void => {
        reject(new Error(`the proxy was silent for ${PROXY_PATIENCE_MS / 1000} s`));
        outgoing.destroy();
      };
      const timer = credentials.agent === this.agent ? undefined : setTimeout(giveUp, PROXY_PATIENCE_MS).unref();
      outgoing.once("socket", () => clearTimeout(timer));
      outgoing.end(body);
    });
  }

  private urlOf({ path, query = {} }: Request): URL {
    const url = new URL(this.server.href.replace(/\/$/, "") + path);
    for (const [name, value] of Object.entries(query)) if (value !== undefined) url.searchParams.set(name, value);
    return url;
  }

  /** Loading credentials reads files or runs a plugin, so they are kept until they may have rotated. */
  private currentCredentials(): Promise<https.RequestOptions> {
    if (!this.credentials || this.credentials.expires < Date.now()) {
      // A person may take minutes over a login, and no second one must begin meanwhile.
      const loading = { options: this.loadCredentials(), expires: Infinity };
      this.credentials = loading;
      loading.options.then(
        () => (loading.expires = Date.now() + CREDENTIALS_LIFE_MS),
        () => (this.credentials = undefined),
      );
    }
    return this.credentials.options;
  }

  private async loadCredentials(): Promise<https.RequestOptions> {
    const options: https.RequestOptions = {};
    await this.config.applyToHTTPSOptions(options);
    // The library's agent is only needed to cross a proxy. Left as it is, it opens a connection for each request.
    if (this.config.getCurrentCluster()?.proxyUrl && options.agent) Object.assign(options.agent, { keepAlive: true });
    else options.agent = this.agent;
    return options;
  }
}
