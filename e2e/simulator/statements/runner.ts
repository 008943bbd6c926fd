import * as errors from "gel/dist/errors/index.js";
import { SyntaxProblem, tokenize, type Token } from "../../../lib/gel/migrations/tokenizer.ts";
import { Refusal } from "../refusal.ts";
import type { Client, Server } from "../server.ts";
import { BASICS, ROLLBACK } from "./basics.ts";
import { BRANCHES, SQL } from "./branches.ts";
import { CAPABILITIES, changesBranch, checkCapability } from "./capabilities.ts";
import { CONFIG } from "./config.ts";
import { MIGRATIONS } from "./migrations.ts";
import { lookUp, split, type Match } from "./pattern.ts";
import { ROLES } from "./roles.ts";
import { STATE_TABLE } from "./state-table.ts";
import type { Statement, Transaction } from "./statement.ts";

const EDGEQL = [...BASICS, ...BRANCHES, ...CONFIG, ...STATE_TABLE, ...MIGRATIONS, ...ROLES];

export interface Query {
  text: string;
  sql: boolean;
  /** The bits of the capabilities that the client allows. */
  capabilities: number;
}

/** Runs one client's queries, each as a whole or not at all. */
export class Runner {
  private transaction?: Transaction;

  constructor(
    private readonly server: Server,
    private readonly client: Client,
  ) {}

  get transactionState(): "none" | "open" | "failed" {
    if (!this.transaction) return "none";
    return this.transaction.failed ? "failed" : "open";
  }

  /** Gives the rows of the last statement. */
  async run(query: Query): Promise<unknown[]> {
    if (!this.server.healthy) throw new Refusal(errors.BackendUnavailableError, "Postgres is not available");
    const { content } = this.client.branch;
    const transaction = (this.transaction ??= { base: content, content, explicit: false, failed: false });
    try {
      const matches = recognise(query);
      let result: unknown;
      for (const match of matches) this.check(match.row, query, transaction, matches.length > 1);
      for (const match of matches) result = await this.execute(match, query, transaction);
      if (!transaction.explicit) this.commit(transaction);
      return Array.isArray(result) ? (result as unknown[]) : [];
    } catch (error) {
      transaction.failed = true;
      throw error;
    } finally {
      if (!transaction.explicit) this.transaction = undefined;
    }
  }

  private check(row: Statement, query: Query, transaction: Transaction, inScript: boolean): void {
    if (transaction.failed && row !== ROLLBACK) {
      const message = "current transaction is aborted, commands ignored until end of transaction block";
      throw new Refusal(errors.TransactionError, message);
    }
    if (row.alone && (inScript || transaction.explicit)) {
      if (row.needs === "instanceConfig") {
        throw new Refusal(errors.QueryError, "CONFIGURE INSTANCE cannot be executed in a transaction block");
      }
      const where = inScript ? "with other commands in one block" : "in a transaction";
      throw new Refusal(errors.QueryError, `cannot execute ${row.text.replace(/ \$.*/s, "").toUpperCase()} ${where}`);
    }
    if (row.needs) checkCapability(row.needs, query.capabilities, this.server, this.client);
  }

  private async execute(match: Match<Statement>, query: Query, transaction: Transaction): Promise<unknown> {
    const { row, values, rest } = match;
    const { server, client } = this;
    if (changesBranch(row.needs) && transaction.content === transaction.base) {
      transaction.content = structuredClone(transaction.base);
    }
    const context = { server, client, transaction, content: transaction.content, source: query.text, rest };
    if (row.needs && "changes" in CAPABILITIES[row.needs]) logChange(row);
    const result: unknown = await row.run(context, ...values);
    if (row.alone) server.save();
    return result;
  }

  private commit({ base, content }: Transaction): void {
    // Gel cancels the work of a client that has hung up.
    if (content === base || !this.server.clients.has(this.client)) return;
    if (this.client.branch.content !== base) {
      throw new Refusal(errors.TransactionSerializationError, "could not serialize access due to concurrent update");
    }
    this.client.branch.content = content;
    this.server.save();
  }
}

const unlogged: string[] = [];

/** The benchmarks read when a change arrived, and that none did. Each write wakes the container runtime, so they are few. */
function logChange({ text }: Statement): void {
  if (unlogged.push(`${Date.now()} ${text.split("\n")[0] ?? ""}`) > 1) return;
  setTimeout(() => console.log(unlogged.splice(0).join("\n")), 500);
}

function recognise({ text, sql }: Query): Match<Statement>[] {
  return split(tokensOf(text), ";").map((tokens) => {
    const match = lookUp(sql ? SQL : EDGEQL, tokens);
    if (match) return match;
    // Strings are left out, since they may be secrets.
    const start = tokens.slice(0, 12).map((token) => (token.kind === "string" ? "'…'" : token.text));
    throw Refusal.unknown(`this statement: ${start.join(" ")}`, tokens[0]?.offset);
  });
}

function tokensOf(text: string): Token[] {
  try {
    return tokenize(text);
  } catch (error) {
    throw error instanceof SyntaxProblem ? new Refusal(errors.EdgeQLSyntaxError, error.problem, error.offset) : error;
  }
}
