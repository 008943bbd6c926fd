import { edgeql, name, verbatim, type EdgeQL } from "../edgeql.ts";
import { isRejection } from "../errors.ts";
import type { Session } from "../session.ts";
import { splitStatements } from "../statements.ts";
import { MigrationRejected, UNHURRIED } from "./apply.ts";
import { bodyOf, type Migration } from "./migration.ts";
import { tokenize } from "./tokenizer.ts";

/** An expression that the server needs from the user, such as how to convert a value. */
export interface Input {
  placeholder: string;
  prompt: string;
  type?: string;
  new_type?: string;
  new_type_is_object?: boolean;
  pointer_name?: string;
}

export interface Proposal {
  prompt: string | null;
  /** Proposals with one id are parts of one change. */
  prompt_id: string | null;
  statements: { text: string }[];
  confidence: number;
  required_user_input: Input[];
}

export interface DraftState {
  complete: boolean;
  /** Each ends with a semicolon. */
  confirmed: string[];
  /** Absent when it is complete, and when the server has no more ideas. */
  proposed: Proposal | null;
}

/** The server's complaint about the target schema. Its positions count from the line before the schema's first. */
export class SchemaRejected extends Error {}

/** A migration that is being worked out with the server. Its statements are compiled, and never run. */
export class Draft {
  private inherited = 0;

  private constructor(private readonly session: Session) {}

  /** In a transaction. The draft starts from the schema that `pending` would give the branch. */
  static async start(session: Session, sdl: string, pending: Migration[] = []): Promise<Draft> {
    const draft = new Draft(session);
    await draft.send(edgeql`start migration to {\n${verbatim(sdl)}\n}`).catch((error: unknown) => {
      throw isRejection(error) ? new SchemaRejected("the schema is not valid", { cause: error }) : error;
    });
    for (const migration of pending) await draft.inherit(migration);
    return draft;
  }

  async state(): Promise<DraftState> {
    const [json] = await this.session.query<string | DraftState>(edgeql`describe current migration as json`, UNHURRIED);
    const state = (typeof json === "string" ? JSON.parse(json) : json) as DraftState;
    return { ...state, confirmed: state.confirmed.slice(this.inherited) };
  }

  /** Takes every proposal at once. */
  populate(): Promise<void> {
    return this.send(edgeql`populate migration`);
  }

  /** `answers` has an expression for each placeholder. */
  async accept({ statements }: Proposal, answers = new Map<string, string>()): Promise<void> {
    for (const { text } of statements) await this.send(verbatim(fillPlaceholders(text, answers)));
  }

  /** A statement of one's own. */
  add(statement: EdgeQL): Promise<void> {
    return this.send(statement);
  }

  reject(): Promise<void> {
    return this.send(edgeql`alter current migration reject proposed`);
  }

  mark(label: string): Promise<void> {
    return this.send(edgeql`declare savepoint ${name(label)}`);
  }

  /** Also recovers from a statement that the server refused. */
  returnTo(label: string): Promise<void> {
    return this.send(edgeql`rollback to savepoint ${name(label)}`);
  }

  /** Runs `attempt`. If the server refuses it, the draft is as before and the refusal is given. */
  async trying(attempt: () => Promise<void>): Promise<Error | undefined> {
    await this.mark("attempt");
    try {
      await attempt();
      return undefined;
    } catch (error) {
      if (!isRejection(error)) throw error;
      await this.returnTo("attempt");
      return error as Error;
    }
  }

  private async inherit(migration: Migration): Promise<void> {
    for (const { text, tokens } of splitStatements(migration.text, [...bodyOf(migration)])) {
      // `set message` and its like are about the migration, not the schema.
      if (tokens[0]?.text.toLowerCase() === "set") continue;
      await this.send(verbatim(text)).catch((error: unknown) => {
        const line = migration.text.slice(0, tokens[0]?.offset).split("\n").length;
        throw isRejection(error) ? new MigrationRejected(migration, error, line) : error;
      });
      this.inherited++;
    }
  }

  private send(statement: EdgeQL): Promise<void> {
    return this.session.run(statement, UNHURRIED);
  }
}

/** Runs work in a transaction that is never committed. */
export async function rolledBack<T>(session: Session, work: () => Promise<T>): Promise<T> {
  await session.run(edgeql`start transaction`, UNHURRIED);
  try {
    return await work();
  } finally {
    if (!session.closed) await session.run(edgeql`rollback`, UNHURRIED);
  }
}

/** Whether an input is for the rows that have no value. Any other converts the values that they have. */
export function isFill({ placeholder }: Input): boolean {
  return placeholder.startsWith("fill_expr");
}

/** The obvious expression for an input, if there is one. */
export function suggestedExpression(input: Input): string | undefined {
  const { placeholder, type, new_type, new_type_is_object, pointer_name } = input;
  if (isFill(input)) return type && `<${type}>{}`;
  if (!pointer_name) return undefined;
  const pointer = `.${/^[A-Za-z_]\w*$/.test(pointer_name) ? pointer_name : name(pointer_name).text}`;
  if (placeholder.startsWith("conv_expr")) return `(select ${pointer} limit 1)`;
  if (!placeholder.startsWith("cast_expr") || !new_type) return undefined;
  return new_type_is_object ? `${pointer}[is ${new_type}]` : `<${new_type}>${pointer}`;
}

/** Takes the likeliest proposal at each step, with the obvious expressions. Stops where there is none. */
export async function completeBoldly(draft: Draft): Promise<DraftState> {
  for (;;) {
    const state = await draft.state();
    const { proposed } = state;
    if (state.complete || !proposed) return state;
    const answers = new Map<string, string>();
    for (const input of proposed.required_user_input) {
      const expression = suggestedExpression(input);
      if (!expression) return state;
      answers.set(input.placeholder, expression);
    }
    if (await draft.trying(() => draft.accept(proposed, answers))) await draft.reject();
  }
}

export function fillPlaceholders(statement: string, answers: Map<string, string>): string {
  return tokenize(statement).reduceRight((text, { kind, text: token, offset }) => {
    const answer = kind === "other" && token.startsWith("\\(") ? answers.get(token.slice(2, -1)) : undefined;
    // The line break ends a comment in the answer.
    return answer === undefined ? text : `${text.slice(0, offset)}${answer}\n${text.slice(offset + token.length)}`;
  }, statement);
}
