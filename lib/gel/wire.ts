import net from "node:net";
import type { Duplex } from "node:stream";
import tls from "node:tls";
import { NULL_CODEC } from "gel/dist/codecs/codecs.js";
import { CodecsRegistry } from "gel/dist/codecs/registry.js";
import { Cardinality, Language, OutputFormat, type QueryArgs } from "gel/dist/ifaces.js";
import type { Options } from "gel/dist/options.js";
import { WriteBuffer, WriteMessageBuffer } from "gel/dist/primitives/buffer.js";
import { $L, $p, $R, $r } from "gel/dist/primitives/chars.js";
import { RawConnection } from "gel/dist/rawConn.js";
import { LRUCache } from "lru-cache";
import { failLogin } from "./errors.ts";
import { provePassword } from "./auth/scram.ts";

export interface Endpoint {
  /** An address, or a way to open a tunnel to the server. */
  via: { host: string; port: number } | (() => Promise<Duplex>);
  /** The name that the server's certificate must have. */
  serverName: string;
  /** The system's roots if absent. */
  ca?: string;
  /** Checks the chain but not the name, for a server that made its own certificate. */
  anyName?: boolean;
  clientCertificate?: { cert: string; key: string };
  /** Servers to hang up on before anything is sent, by the SHA-256 of their certificates. */
  barred?: { fingerprints: string[]; cause: string };
  /** For frequent logins: goes on with the TLS session of a recent handshake that was verified in the same way. */
  resumes?: boolean;
}

export interface Login {
  user: string;
  branch: string;
  password?: string;
  secretKey?: string;
}

/** Making one takes longer than the handshake. */
const contexts = new LRUCache<string, tls.SecureContext>({ max: 200 });

/** Reading and checking a certificate is a seventh of what the operator does for a Branch. */
const tickets = new LRUCache<string, Buffer>({ max: 500, ttl: 300_000 });

function contextFor(trust: tls.SecureContextOptions): tls.SecureContext {
  const key = JSON.stringify(trust);
  const context = contexts.get(key) ?? tls.createSecureContext({ ...trust, allowPartialTrustChain: true });
  contexts.set(key, context);
  return context;
}

/** Starts a TLS handshake, by default for Gel's binary protocol. The certificate is always verified. */
export async function openSocket(endpoint: Endpoint, protocol = "edgedb-binary"): Promise<tls.TLSSocket> {
  const { via, serverName, ca, anyName, clientCertificate, barred, resumes } = endpoint;
  const key = resumes && typeof via !== "function" ? JSON.stringify(endpoint) : undefined;
  const socket = tls.connect({
    ...(typeof via === "function" ? { socket: await via() } : via),
    secureContext: contextFor({ ca, ...clientCertificate }),
    session: key ? tickets.get(key) : undefined,
    ALPNProtocols: [protocol],
    servername: net.isIP(serverName) ? undefined : serverName,
    checkServerIdentity: (_, certificate) => {
      if (barred?.fingerprints.includes(certificate.fingerprint256)) return new Error(barred.cause);
      return anyName ? undefined : tls.checkServerIdentity(serverName, certificate);
    },
  });
  // Only a full handshake gives a ticket, so that the certificate is checked again when that has expired.
  if (key) socket.once("session", (ticket) => socket.isSessionReused() || tickets.set(key, ticket));
  // Without this, a server whose node has died would leave a long migration waiting for ever.
  return socket.setKeepAlive(true, 15_000);
}

/** The official client does not export its names for the server's transaction states. */
const TRANSACTION_IDLE = 0;

type Constructor = new (socket: tls.TLSSocket, config: object, registry: CodecsRegistry) => RawConnection;

/**
 * The official client's connection on a socket of ours. Its pool cannot verify a name while dialling an address,
 * use a tunnel or present a certificate, and it prints to the console.
 */
export class Wire extends (RawConnection as unknown as Constructor) {
  constructor(socket: tls.TLSSocket, { user, branch, password, secretKey }: Login, codecs = new CodecsRegistry()) {
    super(socket, { connectionParams: { user, database: branch, password, secretKey } }, codecs);
    // The official exchange hashes in JavaScript, which blocks everything else meanwhile.
    Reflect.set(this, "_authSasl", () => this.logInByPassword(user, password ?? ""));
  }

  /** As the server has last said, also of a transaction that a plain statement has started. */
  get isOutsideTransaction(): boolean {
    return Reflect.get(this, "serverXactStatus") === TRANSACTION_IDLE;
  }

  logIn(): Promise<void> {
    return this.connect().catch(failLogin);
  }

  /** Runs a query that the server is told to refuse if it would change anything. */
  async fetchReadOnly(query: string, options: Options): Promise<string> {
    const result: string[] = [];
    const { EDGEQL } = Language;
    await this._executeFlow(
      EDGEQL,
      query,
      null,
      OutputFormat.JSON,
      Cardinality.MANY,
      options,
      NULL_CODEC,
      NULL_CODEC,
      result,
      0,
    );
    return result[0] ?? "[]";
  }

  /** The same, for a result whose elements are wanted in Postgres's binary format. */
  async fetchReadOnlyBinary(query: string, args: QueryArgs, options: Options): Promise<Buffer[]> {
    const what = [OutputFormat.BINARY, Cardinality.MANY, options] as const;
    const [, inCodec, outCodec] = await this._parse(Language.EDGEQL, query, ...what, 0);
    const result = new WriteBuffer();
    await this._executeFlow(Language.EDGEQL, query, args, ...what, inCodec, outCodec, result, 0);
    const messages = Buffer.from(result.unwrap());
    const elements: Buffer[] = [];
    // Each message has its type, its length, a count that is always 1, and the element's length.
    for (let offset = 0; offset < messages.length;)
      elements.push(messages.subarray(offset + 11, (offset += 1 + messages.readUInt32BE(offset + 1))));
    return elements;
  }

  private logInByPassword(user: string, password: string): Promise<void> {
    this.buffer.discardMessage();
    const exchange = async (message: WriteMessageBuffer): Promise<string> => {
      this._sendData(message.endMessage().unwrap());
      await (Reflect.get(this, "_ensureMessage") as (type: number, name: string) => Promise<void>).call(
        this,
        $R,
        "SASL",
      );
      this.buffer.readInt32();
      const answer = this.buffer.readString();
      this.buffer.finishMessage();
      return answer;
    };
    return provePassword(
      user,
      password,
      (text) => exchange(new WriteMessageBuffer().beginMessage($p).writeString("SCRAM-SHA-256").writeString(text)),
      (text) => exchange(new WriteMessageBuffer().beginMessage($r).writeString(text)),
    );
  }

  protected override _fallthrough(): void {
    if (this.buffer.getMessageType() === $L) this.buffer.discardMessage();
    else super._fallthrough();
  }
}
