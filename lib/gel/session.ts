import { setTimeout as sleep } from "node:timers/promises";
import type { TLSSocket } from "node:tls";
import type { CodecsRegistry } from "gel/dist/codecs/registry.js";
import { Duration } from "gel/dist/datatypes/datetime.js";
import { Cardinality, Language, OutputFormat, type QueryArgs } from "gel/dist/ifaces.js";
import { Options } from "gel/dist/options.js";
import { edgeql, type EdgeQL } from "./edgeql.ts";
import { isConflict } from "./errors.ts";
import { openSocket, Wire, type Endpoint, type Login } from "./wire.ts";

export interface SessionOptions {
  /** Closes the connection, which makes the server cancel what is running. */
  signal?: AbortSignal;
  /** Runs before each statement, and may throw to prevent it. */
  beforeStatement?: () => void;
  /** For a superuser: lifts the time limits that the server's settings put on applications. */
  unlimited?: boolean;
  /** Saves decoding the server's type descriptions at each login. Only for sessions on one server. */
  codecs?: CodecsRegistry;
  /** For a caller that needs more of the protocol than a session offers. */
  makeWire?: (socket: TLSSocket, login: Login) => Wire;
}

export interface StatementOptions {
  /** `Infinity` for work that has no bound, such as a migration or a copy. */
  timeoutMs?: number;
  config?: Record<string, unknown>;
  args?: QueryArgs;
}

const LOGIN_TIMEOUT_MS = 30_000;
const STATEMENT_TIMEOUT_MS = 120_000;
const TERMINATE = Buffer.from("X\0\0\0\x04");
const CONFLICT_ATTEMPTS = 8;
export const NO_LIMITS = { session_idle_transaction_timeout: new Duration(), query_execution_timeout: new Duration() };
/** The client encodes a session's state once for each of these objects. */
const STATES = { usual: Options.defaults(), unlimited: Options.defaults().withConfig(NO_LIMITS) };

/** One connection to one branch. It runs one statement at a time. */
export class Session implements Disposable {
  private inTransaction = false;
  /** Statements that have been sent and have not succeeded. */
  private unfinished = 0;
  private readonly abort = (): void => {
    // Gel never ends a restore whose client has only hung up.
    if (this.socket.writable) this.socket.write(TERMINATE);
    this.socket.destroy(new Error("the work was cancelled"));
  };

  private constructor(
    private readonly socket: TLSSocket,
    private ownWire: Wire | undefined,
    private readonly options: SessionOptions,
  ) {
    options.signal?.addEventListener("abort", this.abort);
  }

  static async open(endpoint: Endpoint, login: Login, options: SessionOptions = {}): Promise<Session> {
    options.signal?.throwIfAborted();
    const socket = await openSocket(endpoint);
    const wire = options.makeWire?.(socket, login) ?? new Wire(socket, login, options.codecs);
    const session = new Session(socket, wire, options);
    // The official connection does not notice a server that hangs up before the login has ended.
    const hungUp = new Promise<never>((_, reject) =>
      socket.once("close", () => setImmediate(reject, new Error("the server closed the connection during login"))),
    );
    try {
      await session.within(LOGIN_TIMEOUT_MS, Promise.race([session.wire.logIn(), hungUp]));
      return session;
    } catch (error) {
      session.close();
      throw error;
    }
  }

  get closed(): boolean {
    return this.ownWire?.isClosed() ?? true;
  }

  private get wire(): Wire {
    if (!this.ownWire) throw new Error("the session has been closed");
    return this.ownWire;
  }

  async run(statement: EdgeQL, options: StatementOptions = {}): Promise<void> {
    await this.fetch(statement.text, OutputFormat.NONE, options);
  }

  /** The result as the server's JSON text, in which large numbers are still exact. */
  async queryJson(query: EdgeQL, options: StatementOptions = {}): Promise<string> {
    return (await this.fetch(query.text, OutputFormat.JSON, options)) as string;
  }

  async query<Row>(query: EdgeQL, options: StatementOptions = {}): Promise<Row[]> {
    return JSON.parse(await this.queryJson(query, options)) as Row[];
  }

  /** For a query that someone else wrote: writes, DDL and configuration are all refused. */
  async queryReadOnly(query: EdgeQL, options: StatementOptions = {}): Promise<unknown[]> {
    const json = await this.within(options.timeoutMs, this.wire.fetchReadOnly(query.text, this.stateOf(options)));
    return JSON.parse(json) as unknown[];
  }

  /** The same, with each element of the result in Postgres's binary format. */
  queryReadOnlyBinary(query: EdgeQL, options: StatementOptions): Promise<Buffer[]> {
    const reply = this.wire.fetchReadOnlyBinary(query.text, options.args ?? null, this.stateOf(options));
    return this.within(options.timeoutMs, reply);
  }

  async querySql<Row>(query: string): Promise<Row[]> {
    return (await this.fetch(query, OutputFormat.BINARY, {}, Language.SQL)) as Row[];
  }

  /** `work` runs again after a conflict. Its statements must pass the same `options`. */
  transaction<T>(work: () => Promise<T>, options: StatementOptions = {}): Promise<T> {
    return retryingConflicts(async () => {
      this.inTransaction = true;
      try {
        await this.run(edgeql`start transaction`, options);
        const result = await work();
        await this.run(edgeql`commit`, options);
        return result;
      } catch (error) {
        await this.wire.resetState();
        throw error;
      } finally {
        this.inTransaction = false;
      }
    });
  }

  /** Hands the connection over for messages that the official client does not know. Only `close` works after it. */
  detach(): TLSSocket {
    return this.socket.removeAllListeners("data").pause().ref();
  }

  /**
   * Closes this session, and gives its connection as another if that is fit for other work.
   * So work that still has this one cannot disturb the next.
   */
  recycle(): Session | undefined {
    const wire = this.ownWire;
    if (!wire || wire.isClosed() || !wire.isOutsideTransaction || this.unfinished > 0) {
      this.close();
      return undefined;
    }
    this.ownWire = undefined;
    this.close();
    return new Session(this.socket, wire, this.options);
  }

  close(): void {
    this.options.signal?.removeEventListener("abort", this.abort);
    if (!this.ownWire) return;
    void this.ownWire.close();
    this.socket.destroy();
  }

  [Symbol.dispose](): void {
    this.close();
  }

  private async fetch(
    text: string,
    format: OutputFormat,
    options: StatementOptions,
    language?: Language,
  ): Promise<unknown> {
    const send = async (): Promise<unknown> => {
      this.options.beforeStatement?.();
      const reply = this.wire.fetch(
        text,
        options.args,
        format,
        Cardinality.MANY,
        this.stateOf(options),
        true,
        language,
      );
      return (await this.within(options.timeoutMs, reply)).result;
    };
    return this.inTransaction ? send() : retryingConflicts(send);
  }

  private stateOf(statement: StatementOptions): Options {
    const state = this.options.unlimited ? STATES.unlimited : STATES.usual;
    return statement.config ? state.withConfig(statement.config) : state;
  }

  private async within<T>(timeoutMs: number | undefined, reply: Promise<T>): Promise<T> {
    const limit = timeoutMs ?? STATEMENT_TIMEOUT_MS;
    const giveUp = (): void => void this.socket.destroy(new Error(`the server did not answer in ${limit / 1000} s`));
    const timer = Number.isFinite(limit) ? setTimeout(giveUp, limit) : undefined;
    this.unfinished++;
    try {
      const result = await reply;
      this.unfinished--;
      return result;
    } finally {
      clearTimeout(timer);
    }
  }
}

async function retryingConflicts<T>(attempt: () => Promise<T>): Promise<T> {
  for (let attempts = 1; ; attempts++) {
    try {
      return await attempt();
    } catch (error) {
      if (!isConflict(error) || attempts === CONFLICT_ATTEMPTS) throw error;
      await sleep(50 * 2 ** attempts * (0.5 + Math.random()));
    }
  }
}
