import type { IncomingMessage } from "node:http";
import type { TLSSocket } from "node:tls";
import { Wire } from "../../../lib/gel/wire.ts";
import { Transport, type Request } from "../../../lib/kube/transport.ts";

/** Something that the operator sends, with a way to cut its connection. */
export interface Exchange {
  to: "api" | "gel";
  /** A statement, or a method and a path with the body on the next line. */
  text: string;
  isWrite: boolean;
  /** The name in the Gel server's certificate. */
  serverName?: string;
}

export interface Taps {
  /** May hold the exchange up. */
  before: (exchange: Exchange) => void | Promise<void>;
  /** Runs when a write has taken effect. `false` loses the reply. */
  delivers: (exchange: Exchange) => boolean;
}

const watches = new Set<IncomingMessage>();
let toExpire = 0;

/** Puts `taps` between the operator and both of its peers. The Lease and events pass untouched. */
export function tap(taps: Taps): void {
  const open = Reflect.get(Transport.prototype, "open");
  Transport.prototype.open = async function (request) {
    if (request.query?.watch) return keep(await open.call(this, toExpire-- > 0 ? expired(request) : request));
    if (/\/(leases|events)\b/.test(request.path)) return open.call(this, request);
    const text = `${request.method} ${request.path}\n${JSON.stringify(request.body)}`;
    const exchange: Exchange = { to: "api", text, isWrite: request.method !== "GET" };
    await taps.before(exchange);
    const response = await open.call(this, request);
    return !exchange.isWrite || taps.delivers(exchange) ? response : lose(response);
  };

  const fetch = Reflect.get(Wire.prototype, "fetch");
  Wire.prototype.fetch = async function (text, ...rest) {
    const socket = Reflect.get(this, "sock") as TLSSocket & { servername: string };
    const isWrite = !/^\s*(select|describe)\b/i.test(text);
    const exchange: Exchange = { to: "gel", text, isWrite, serverName: socket.servername };
    await taps.before(exchange);
    const reply = await fetch.call(this, text, ...rest);
    return !isWrite || taps.delivers(exchange) ? reply : lose(socket);
  };
}

export function tapLogins(hear: () => void): void {
  const logIn = Reflect.get(Wire.prototype, "logIn");
  Wire.prototype.logIn = function () {
    hear();
    return logIn.call(this);
  };
}

export function cutWatches({ expire }: { expire: boolean }): void {
  toExpire = expire ? watches.size : 0;
  for (const watch of watches) watch.socket.destroy();
}

function keep(watch: IncomingMessage): IncomingMessage {
  watches.add(watch);
  return watch.on("close", () => watches.delete(watch));
}

/** The API server itself then answers that the version is too old. */
function expired(request: Request): Request {
  return { ...request, query: { ...request.query, resourceVersion: "1" } };
}

function lose(connection: { destroy: () => void }): never {
  connection.destroy();
  throw Object.assign(new Error("read ECONNRESET"), { code: "ECONNRESET" });
}
