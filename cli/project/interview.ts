import { explain } from "../../lib/gel/errors.ts";
import { suggestedExpression, type Draft, type DraftState, type Proposal } from "../../lib/gel/migrations/draft.ts";
import { EXIT, Failure } from "../failure.ts";
import { indent, problem, tell, warn } from "../terminal/messages.ts";
import { withProgress } from "../terminal/progress.ts";
import { ask } from "../terminal/prompt.ts";

type Decision = "yes" | "no" | "back" | "stop";

const HELP = `y  yes, take this change
n  no, have the server propose another
l  list the statements of this change
c  list the statements confirmed so far
b  go back one answer
s  stop, and save the changes confirmed so far
q  quit without saving`;

/** The server closes a connection that is silent for a minute, also in a transaction. */
const KEEP_ALIVE_MS = 15_000;

/** Puts the server's proposals to the user, one by one. */
export class Interview {
  /** For each answer so far, the change that it approved. The draft has a mark before each. */
  private readonly answers: (string | null)[] = [];

  /** `lossesOf` says in words, and in their order, what the statements of a migration can lose. */
  constructor(
    private readonly draft: Draft,
    private readonly lossesOf: (statements: string[]) => string[],
  ) {}

  /** Gives the confirmed statements. */
  async conduct(): Promise<string[]> {
    await this.draft.mark(this.label);
    for (;;) {
      const state = await withProgress("Comparing the schemas.", () => this.draft.state());
      if (state.complete) return state.confirmed;
      const { proposed } = state;
      const losses = this.lossesOfProposal(state);
      for (const step of losses) warn(`The next change ${step}.`);
      // A yes to one part of a change is none to a later part that loses data.
      const approved = losses.length === 0 && proposed?.prompt_id != null && this.answers.includes(proposed.prompt_id);
      const decision = approved ? "yes" : await this.decide(state);
      if (decision === "stop") return state.confirmed;
      if (decision === "back" || !proposed) await this.goBack();
      else if (decision === "no") await this.draft.reject().then(() => this.advance(null));
      else await this.take(proposed, approved);
    }
  }

  private lossesOfProposal({ confirmed, proposed }: DraftState): string[] {
    const statements = proposed?.statements.map(({ text }) => text) ?? [];
    return this.lossesOf([...confirmed, ...statements]).slice(this.lossesOf(confirmed).length);
  }

  private get label(): string {
    return `answer_${this.answers.length}`;
  }

  private async decide({ proposed, confirmed }: DraftState): Promise<Decision> {
    if (!proposed && this.answers.length === 0)
      throw new Failure("The server finds no way to this schema. Change it in smaller steps.");
    const question = proposed
      ? `${proposed.prompt ?? `${statementsOf(proposed)}\nApply these statements?`} [y,n,l,c,b,s,q,?]`
      : "With these answers the server finds no way to the schema. Go back, stop or quit? [c,b,s,q,?]";
    for (;;) {
      const answer = (await askDuring(this.draft, question)).toLowerCase();
      const is = (word: string): boolean => answer === word || answer === word[0];
      if (is("quit")) throw new Failure("Nothing was saved.", EXIT.declined);
      if (is("stop")) return "stop";
      if (proposed && (is("yes") || is("no"))) return is("yes") ? "yes" : "no";
      if (is("back") && this.answers.length > 0) return "back";

      if (is("back")) tell("This is the first question.");
      else if (proposed && is("list")) tell(statementsOf(proposed));
      else if (is("confirmed")) tell(indent(confirmed.join("\n")) || "Nothing is confirmed yet.");
      else tell(indent(HELP));
    }
  }

  private async take(proposal: Proposal, approved: boolean): Promise<void> {
    const expressions = new Map<string, string>();
    for (const input of proposal.required_user_input) {
      tell(input.prompt);
      expressions.set(
        input.placeholder,
        await askDuring(this.draft, `${input.placeholder}>`, suggestedExpression(input)),
      );
    }
    const refusal = await this.draft.trying(() => this.draft.accept(proposal, expressions));
    if (refusal) problem(explain(refusal));
    // A part of an approved change belongs to that answer. If it fails, the answer is asked for again.
    if (refusal && approved) await this.goBack();
    else if (approved) await this.draft.mark(this.label);
    else if (!refusal) await this.advance(proposal.prompt_id);
  }

  private advance(approved: string | null): Promise<void> {
    this.answers.push(approved);
    return this.draft.mark(this.label);
  }

  private goBack(): Promise<void> {
    this.answers.pop();
    return this.draft.returnTo(this.label);
  }
}

function statementsOf({ statements }: Proposal): string {
  return indent(statements.map(({ text }) => text).join("\n"));
}

/** Asks, and keeps the draft's connection alive meanwhile. */
export async function askDuring(draft: Draft, question: string, fallback?: string): Promise<string> {
  let ping = Promise.resolve();
  // A lost connection is reported by the next statement.
  const timer = setInterval(() => {
    ping = ping.then(() => draft.mark("waiting")).catch(() => undefined);
  }, KEEP_ALIVE_MS);
  try {
    return await ask(question, fallback);
  } finally {
    clearInterval(timer);
    await ping;
  }
}
