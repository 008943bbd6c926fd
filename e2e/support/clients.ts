import { once } from "node:events";
import type { IncomingMessage } from "node:http";
import https from "node:https";
import net from "node:net";
import { pipeline } from "node:stream";
import { buffer } from "node:stream/consumers";
import { CodecsRegistry } from "gel/dist/codecs/registry.js";
import { AdminUIFetchConnection } from "gel/dist/fetchConn.js";
import { Cardinality, OutputFormat } from "gel/dist/ifaces.js";
import { Options } from "gel/dist/options.js";
import pg from "pg";
import type { Transport } from "../../crds/constants/auth-methods.ts";
import { GEL_PORT } from "../../crds/constants/names.ts";
import { edgeql } from "../../lib/gel/edgeql.ts";
import { Session } from "../../lib/gel/session.ts";
import { connectToPod } from "../../lib/kube/port-forward.ts";
import { kube } from "./gel.ts";

/** Someone who knocks, with whatever proof they have. */
export interface Caller {
  /** A loopback port that leads to the server. */
  port: number;
  ca: string | undefined;
  user: string;
  password?: string;
  secretKey?: string;
  certificate?: { cert: string; key: string };
}

/** A loopback port for a pod's, until the result is disposed. */
export async function forward(namespace: string, name: string): Promise<Disposable & { port: number }> {
  const server = net.createServer((socket) => {
    socket.on("error", () => undefined);
    connectToPod(kube, { namespace, name }, GEL_PORT).then(
      (tunnel) => pipeline(socket, tunnel, socket, () => undefined),
      () => socket.destroy(),
    );
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return { port: (server.address() as net.AddressInfo).port, [Symbol.dispose]: () => void server.close() };
}

export async function request(
  caller: Caller,
  path: string,
  init: { headers?: object; body?: Uint8Array | string; method?: string } = {},
): Promise<Response> {
  const { port, ca, user, password, secretKey, certificate } = caller;
  const authorization = secretKey
    ? `Bearer ${secretKey}`
    : password && `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`;
  const headers = { "X-EdgeDB-User": user, ...(authorization ? { authorization } : {}), ...init.headers };
  const method = init.method ?? (init.body ? "POST" : "GET");
  const outgoing = https.request({
    host: "127.0.0.1",
    servername: "localhost",
    port,
    ca,
    ...certificate,
    path,
    method,
    headers,
    agent: false,
  });
  const [incoming] = (await once(outgoing.end(init.body), "response")) as [IncomingMessage];
  const body = await buffer(incoming);
  return new Response(body.length > 0 ? body : null, {
    status: incoming.statusCode,
    headers: incoming.headers as Record<string, string>,
  });
}

async function expectOk(caller: Caller, path: string): Promise<void> {
  const response = await request(caller, path);
  if (!response.ok) throw new Error(`${response.status} ${await response.text()}`);
}

/** A real client for each transport. Each does something on branch `main`, and rejects if it is kept out. */
export const CLIENTS: Record<Transport, (caller: Caller) => Promise<void>> = {
  tcp: async ({ port, ca, certificate, ...login }) => {
    const endpoint = { via: { host: "127.0.0.1", port }, serverName: "localhost", ca, clientCertificate: certificate };
    using session = await Session.open(endpoint, { ...login, branch: "main" });
    await session.query(edgeql`select 1`);
  },
  tcpPg: async ({ port, ca, user, password = "none", certificate }) => {
    const client = new pg.Client({
      host: "127.0.0.1",
      port,
      user,
      password,
      database: "main",
      ssl: { ca, servername: "localhost", ...certificate },
    });
    client.on("error", () => undefined);
    await client.connect();
    await client.query("select 1").finally(() => client.end());
  },
  http: async (caller) => {
    const send = (_: unknown, init?: RequestInit): Promise<Response> =>
      request(caller, "/branch/main", { headers: init?.headers, body: init?.body as Uint8Array });
    const connection = AdminUIFetchConnection.create(send, new CodecsRegistry());
    await connection.fetch("select 1", null, OutputFormat.JSON, Cardinality.MANY, Options.defaults());
  },
  simpleHttp: (caller) => expectOk(caller, "/branch/main/edgeql?query=select%201"),
  httpMetrics: (caller) => expectOk(caller, "/metrics"),
  httpHealth: (caller) => expectOk(caller, "/server/status/ready"),
};
