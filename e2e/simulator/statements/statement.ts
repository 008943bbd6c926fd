import type { Token } from "../../../lib/gel/migrations/tokenizer.ts";
import type { Content, Schema } from "../model.ts";
import type { Client, Server } from "../server.ts";
import type { Capability } from "./capabilities.ts";
import type { Pattern } from "./pattern.ts";

/** A statement that the simulator knows. */
export interface Statement extends Pattern {
  /** Absent for a query that anyone may run. */
  needs?: Capability;
  /** It changes the server's model directly, so it runs neither in a script nor in a transaction. */
  alone?: true;
  /** Gets the values of the pattern's placeholders. An array that it returns is the result's rows. */
  run: (context: Context, ...values: string[]) => unknown;
}

export interface Context {
  server: Server;
  client: Client;
  transaction: Transaction;
  /** The branch as the transaction sees it. Only a statement that `needs` something may change it. */
  content: Content;
  /** The whole query, which the offsets of tokens refer to. */
  source: string;
  /** What `$rest` took. */
  rest: Token[];
}

/** Every query runs in one. It ends with the query unless it is `explicit`. */
export interface Transaction {
  /** The branch's content at the start. It is never changed in place, so a conflict shows as another object. */
  base: Content;
  content: Content;
  explicit: boolean;
  failed: boolean;
  /** The schema that a migration rewrite has built so far. */
  rewrite?: Schema;
}
