import { edgeql, literal, verbatim } from "../edgeql.ts";
import { detailsOf, isRejection } from "../errors.ts";
import { unquoted } from "../migrations/tokenizer.ts";
import type { Session, SessionOptions } from "../session.ts";
import { keyword, type Statement } from "../statements.ts";
import { FirstRows } from "./result.ts";
import { DEFAULT_STATE, type SessionState } from "./state.ts";
import { InteractiveWire, type Compiled } from "./wire.ts";

export type Open = (options: SessionOptions) => Promise<Session>;

/** A `lost` one went with its connection, and stands in the way until it is ended, as a `failed` one does. */
export type Transaction = "none" | "open" | "failed" | "lost";

export type Outcome =
  | { kind: "done"; status: string; compiled: Compiled; rows: FirstRows; total?: number }
  /** A statement that `isWrapped` in a limit was sent with one line in front of it. */
  | { kind: "refused"; error: unknown; isWrapped: boolean }
  | { kind: "needs-parameters" }
  | { kind: "needs-rollback" }
  | { kind: "rolled-back" }
  | { kind: "cancelled"; mayHaveCommitted: boolean }
  | { kind: "lost"; cause: string; mayHaveCommitted: boolean };

/** By default Gel closes a connection that has been silent for a minute. */
const PING_MS = 15_000;
/** By default Gel ends a transaction that has been idle for 10 seconds, which is too soon for someone who types. */
export const IDLE_TRANSACTION_LIMIT = "5 minutes";
const QUERY_KEYWORDS = ["select", "with", "for", "group"];

/** One person's work on a branch. Its session state outlives a connection, and its transaction never does. */
export class InteractiveConnection implements Disposable {
  /** Whether the role was allowed to set `IDLE_TRANSACTION_LIMIT`. */
  hasLongTransactions = false;
  savepoints: string[] = [];
  private link?: { session: Session; wire: InteractiveWire };
  /** As it was when no transaction was open, which is what a rollback goes back to. */
  private committedState = DEFAULT_STATE;
  private isTransactionLost = false;
  private isBusy = false;
  private pinging?: Promise<void>;
  private readonly timer = setInterval(() => this.keepAlive(), PING_MS).unref();

  private constructor(private readonly open: Open) {}

  static async start(open: Open): Promise<InteractiveConnection> {
    const connection = new InteractiveConnection(open);
    const { session, wire } = (connection.link = await connect(open, DEFAULT_STATE));
    try {
      const limit = edgeql`<duration>${literal(IDLE_TRANSACTION_LIMIT)}`;
      connection.isBusy = true;
      await session.run(edgeql`configure session set session_idle_transaction_timeout := ${limit}`);
      connection.hasLongTransactions = true;
      connection.committedState = wire.state;
    } catch (error) {
      if (!isRejection(error)) throw error;
    }
    connection.isBusy = false;
    return connection;
  }

  get transaction(): Transaction {
    if (this.isTransactionLost) return "lost";
    const wire = this.link?.wire;
    return !wire || wire.isOutsideTransaction ? "none" : wire.hasFailedTransaction ? "failed" : "open";
  }

  /** Gives the cause, once, if the connection has closed while nothing ran. */
  async noticeLoss(signal: AbortSignal): Promise<string | undefined> {
    // A ping to a server that has gone silent ends only with its connection.
    const hangUp = (): void => this.link?.session.close();
    signal.addEventListener("abort", hangUp);
    await this.pinging;
    signal.removeEventListener("abort", hangUp);
    if (!this.link?.wire.isClosed()) return undefined;
    const cause = causeOf(this.link.wire.getConnAbortError());
    this.disconnect();
    return cause;
  }

  /** Connects again if need be. Gel cancels a statement only when its client hangs up, so `signal` does that. */
  async run(statement: Statement, limit: number, signal: AbortSignal): Promise<Outcome> {
    if (this.isTransactionLost) {
      this.isTransactionLost = !/^(rollback|abort migration( rewrite)?)$/.test(statement.tokens.map(keyword).join(" "));
      return { kind: this.isTransactionLost ? "needs-rollback" : "rolled-back" };
    }
    const { wire, session } = (this.link ??= await connect(this.open, this.committedState, signal));
    const hangUp = (): void => session.close();
    signal.addEventListener("abort", hangUp);
    this.isBusy = true;
    let mayHaveCommitted = false;
    let isWrapped = false;
    try {
      const query = verbatim(statement.text);
      const verb = keyword(statement.tokens[0]);
      const compiled = await wire.compile(query);
      if (compiled.hasParameters) return { kind: "needs-parameters" };
      // Gel's own implicit limit also cuts the sets inside a row, and nothing in the result shows that.
      isWrapped = compiled.readsManyRows && QUERY_KEYWORDS.includes(verb);
      const sent = isWrapped ? edgeql`select (\n${query}) limit ${literal(limit + 1)}` : query;
      mayHaveCommitted = wire.isOutsideTransaction ? compiled.writes : verb === "commit";
      const rows = new FirstRows(limit);
      const status = await wire.execute(sent, (json) => rows.add(json));
      this.noteSuccess(wire, statement, status);
      return { kind: "done", status, compiled, rows, total: isWrapped && rows.count > limit ? undefined : rows.count };
    } catch (error) {
      if (wire.isClosed()) {
        this.disconnect();
        return signal.aborted
          ? { kind: "cancelled", mayHaveCommitted }
          : { kind: "lost", cause: causeOf(error), mayHaveCommitted };
      }
      // A commit that fails ends its transaction.
      if (wire.isOutsideTransaction) this.forgetTransaction(wire);
      return { kind: "refused", error, isWrapped };
    } finally {
      this.isBusy = false;
      signal.removeEventListener("abort", hangUp);
    }
  }

  /** Runs `work` on a connection of its own with this one's module, where no error can fail the open transaction. */
  async aside<T>(open: Open, signal: AbortSignal, work: (session: Session) => Promise<T>): Promise<T> {
    const state = new Map([...(this.link?.wire.state ?? this.committedState)].filter(([name]) => name === "module"));
    using session = (await connect(open, state, signal)).session;
    const hangUp = (): void => session.close();
    signal.addEventListener("abort", hangUp);
    return await work(session);
  }

  /** The server rolls back a transaction whose client has gone. */
  [Symbol.dispose](): void {
    clearInterval(this.timer);
    this.link?.session.close();
  }

  private noteSuccess(wire: InteractiveWire, { tokens }: Statement, status: string): void {
    const last = tokens.at(-1);
    const name = last ? unquoted(last) : "";
    if (status === "DECLARE SAVEPOINT") this.savepoints.push(name);
    if (status === "RELEASE SAVEPOINT") this.savepoints.splice(this.savepoints.lastIndexOf(name));
    if (status === "ROLLBACK TO SAVEPOINT") this.savepoints.splice(this.savepoints.lastIndexOf(name) + 1);
    if (!wire.isOutsideTransaction) return;
    this.committedState = wire.state;
    this.savepoints = [];
  }

  private forgetTransaction(wire: InteractiveWire): void {
    wire.state = this.committedState;
    this.savepoints = [];
  }

  private disconnect(): void {
    this.isTransactionLost = this.transaction !== "none";
    this.savepoints = [];
    this.link?.session.close();
    this.link = undefined;
  }

  private keepAlive(): void {
    const { link } = this;
    if (!link || link.wire.isClosed() || this.isBusy) return;
    this.pinging ??= link.wire
      .ping()
      .catch(() => link.session.close())
      .finally(() => (this.pinging = undefined));
  }
}

/** Gives up as soon as `signal` fires, though dialling cannot be interrupted. */
function connect(
  open: Open,
  state: SessionState,
  signal?: AbortSignal,
): Promise<{ session: Session; wire: InteractiveWire }> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    signal?.addEventListener("abort", () => reject(new Error("the work was cancelled")));
    let wire: InteractiveWire;
    open({ makeWire: (socket, login) => (wire = new InteractiveWire(socket, login, state)) }).then(
      (session) => (signal?.aborted ? session.close() : resolve({ session, wire })),
      reject,
    );
  });
}

/** The official client wraps the socket's error, or the server's last words. */
function causeOf(error: unknown): string {
  return detailsOf((error instanceof Error && error.cause) || error).message;
}
