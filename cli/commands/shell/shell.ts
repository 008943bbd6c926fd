import type { Branch } from "../../../crds/schemas/branch.ts";
import { IDLE_TRANSACTION_LIMIT, InteractiveConnection, type Open } from "../../../lib/gel/interactive/connection.ts";
import { finishedStatements } from "../../../lib/gel/interactive/input.ts";
import { readSchemaNames, type SchemaNames } from "../../../lib/gel/interactive/names.ts";
import type { Statement } from "../../../lib/gel/statements.ts";
import { statePath } from "../../project/location.ts";
import { describeFailure } from "../../report-failure.ts";
import { escapeControls, problem, tell, warn } from "../../terminal/messages.ts";
import { isCommand, runCommand, type Controls } from "./commands.ts";
import { complete, NO_NAMES } from "./completion.ts";
import { Editor } from "./editor.ts";
import { HistoryFile } from "./history.ts";
import { Keyboard } from "./keyboard.ts";
import { promptFor } from "./prompt.ts";
import { describeLoss, report } from "./report.ts";

/** All that the shell needs of the cluster. */
export interface ShellTarget {
  /** As it was at the last login. */
  branch: () => Branch;
  isAdmin: boolean;
  open: Open;
  openAsAdmin: Open;
  branchTable: () => Promise<string>;
}

const DEFAULT_LIMIT = 100;

/** Reads entries and runs them, until the user leaves. */
export async function runShell(target: ShellTarget): Promise<void> {
  using connection = await InteractiveConnection.start(target.open);
  using keyboard = new Keyboard();
  await new Shell(target, connection, keyboard).run();
}

class Shell {
  private limit = DEFAULT_LIMIT;
  private isLeaving = false;
  /** Read at the first Tab, and again at the first after DDL. */
  private names?: SchemaNames;
  private hasUncommittedDdl = false;
  private hasToldIdleLimit = false;

  constructor(
    private readonly target: ShellTarget,
    private readonly connection: InteractiveConnection,
    private readonly keyboard: Keyboard,
  ) {}

  async run(): Promise<void> {
    const { connection } = this;
    tell("End a statement with a semicolon. \\? shows the commands, and \\q leaves.");
    using editor = new Editor(this.keyboard, new HistoryFile(statePath("shell-history")), {
      isFinished: (entry) => isCommand(entry) || finishedStatements(entry) !== undefined,
      prepareCompletion: () => this.loadNames(),
      complete: (line) => complete(line, this.names ?? NO_NAMES),
    });
    while (!this.isLeaving) {
      const entry = await editor.read(
        promptFor(this.target.branch(), connection.transaction, connection.savepoints.at(-1)),
      );
      if (entry === undefined) break;
      await this.runEntry(entry);
    }
    if (["open", "failed"].includes(connection.transaction)) warn("The open transaction was rolled back.");
  }

  /** What follows a failed statement may depend on it, so none of that runs. */
  private async runEntry(entry: string): Promise<void> {
    const waiting = isCommand(entry) ? [] : (finishedStatements(entry) ?? []);
    const succeeded = await this.interruptibly(async (signal) => {
      try {
        if (isCommand(entry)) await runCommand(entry, this.controls(signal));
        for (let statement = waiting.shift(); statement; statement = waiting.shift()) {
          if (!(await this.runStatement(entry, statement, signal))) return false;
        }
        return !signal.aborted;
      } catch (error) {
        if (signal.aborted) tell("Cancelled.");
        else problem(escapeControls(describeFailure(error), { keepLayout: true }));
        return false;
      }
    });
    if (!succeeded && (this.keyboard.discard() || waiting.length > 0)) tell("The rest of the input was not run.");
  }

  private async runStatement(entry: string, statement: Statement, signal: AbortSignal): Promise<boolean> {
    const { connection } = this;
    const cause = await connection.noticeLoss(signal);
    if (cause !== undefined) {
      const next = connection.transaction === "lost" ? "" : " Connecting again.";
      warn(describeLoss(cause, connection.transaction) + next);
    }
    signal.throwIfAborted();
    const outcome = await connection.run(statement, this.limit, signal);
    report(outcome, { entry, statement, transaction: connection.transaction, isAdmin: this.target.isAdmin });
    if (outcome.kind !== "done") return outcome.kind === "rolled-back";

    this.hasUncommittedDdl ||= outcome.compiled.changesSchema;
    if (this.hasUncommittedDdl && connection.transaction === "none") {
      this.names = undefined;
      this.hasUncommittedDdl = false;
    }
    if (outcome.status === "START TRANSACTION" && !connection.hasLongTransactions && !this.hasToldIdleLimit) {
      this.hasToldIdleLimit = true;
      tell(
        `The server ends an idle transaction, by default after 10 seconds. --admin allows ${IDLE_TRANSACTION_LIMIT}.`,
      );
    }
    return true;
  }

  private controls(signal: AbortSignal): Controls {
    const { target } = this;
    return {
      read: (role, work) => this.connection.aside(role === "admin" ? target.openAsAdmin : target.open, signal, work),
      branchTable: target.branchTable,
      setLimit: (rows) => (this.limit = rows),
      quit: () => (this.isLeaving = true),
    };
  }

  /** Without the server, Tab still completes keywords. The next statement reports what is wrong. */
  private async loadNames(): Promise<void> {
    this.names ??= await this.interruptibly((signal) =>
      this.connection.aside(this.target.open, signal, readSchemaNames).catch(() => undefined),
    );
  }

  private async interruptibly<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const controller = new AbortController();
    this.keyboard.onInterrupt = () => controller.abort();
    try {
      return await work(controller.signal);
    } finally {
      this.keyboard.onInterrupt = undefined;
    }
  }
}
