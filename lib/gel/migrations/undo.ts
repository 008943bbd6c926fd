import { edgeql, qualifiedName } from "../edgeql.ts";
import { Draft, isFill, suggestedExpression, type Input, type Proposal } from "./draft.ts";
import type { Migration } from "./migration.ts";
import { renamesIn, renameStatement, type Rename } from "./renames.ts";
import { tokenize, unquoted } from "./tokenizer.ts";

/** The server finds no statements that lead to the earlier schema. */
export class CannotUndo extends Error {}

/** Gives an expression for an input. `refusal` is the server's answer to the last one. */
export type Answer = (input: Input, refusal: Error | undefined) => Promise<string>;

const GUESSED_RENAME = /^did you rename (abstract )?(object type|scalar type|property|link)\b/;

/** Completes a draft that leads back over `reverted`, and gives its statements. */
export async function draftUndo(draft: Draft, reverted: Migration[], answer: Answer): Promise<string[]> {
  for (const [index, rename] of renamesIn(reverted).reverse().entries()) await renameBack(draft, rename, index);
  for (;;) {
    const { complete, confirmed, proposed } = await draft.state();
    if (complete) return confirmed;
    if (!proposed) throw new CannotUndo("the server finds no way back to that schema");
    // The migrations say what was renamed. A guess would put one property's values into another.
    if (GUESSED_RENAME.test(proposed.prompt ?? "") || !(await take(draft, proposed, answer))) await draft.reject();
  }
}

/**
 * The answer to an input, from the value that the user has given for its property. No fill is guessed, since the
 * server's suggestion fails on the first row. A value that does not read the property converts nothing: it was meant
 * for the empty rows, and would overwrite the others.
 */
export function answerFrom(given: string | undefined, input: Input): string | undefined {
  if (isFill(input)) return given;
  const isRead = tokenize(given ?? "").some(
    (token, index, tokens) => tokens[index - 1]?.text === "." && unquoted(token) === input.pointer_name,
  );
  return isRead ? given : suggestedExpression(input);
}

/** What has been dropped since cannot be renamed. What has taken the old name since makes way, and is dropped later. */
async function renameBack(draft: Draft, { from, to, ...subject }: Rename, index: number): Promise<void> {
  const back = (): Promise<void> => draft.add(renameStatement({ ...subject, from: to, to: from }));
  if (!(await draft.trying(back))) return;
  if (!(await draft.trying(() => restoreModulesOf(draft, from).then(back)))) return;
  const aside = renameStatement({ ...subject, from, to: `${from}_reverted_${index}` });
  await draft.trying(() => draft.add(aside).then(back));
}

/** A module is dropped along with the last type that moves out of it. */
async function restoreModulesOf(draft: Draft, name: string): Promise<void> {
  const parts = name.split("::");
  for (let depth = 1; depth < parts.length; depth++)
    await draft.add(edgeql`CREATE MODULE ${qualifiedName(parts.slice(0, depth).join("::"))} IF NOT EXISTS`);
}

async function take(draft: Draft, proposal: Proposal, answer: Answer): Promise<boolean> {
  for (let refusal: Error | undefined; ;) {
    const answers = new Map<string, string>();
    for (const input of proposal.required_user_input) answers.set(input.placeholder, await answer(input, refusal));
    refusal = await draft.trying(() => draft.accept(proposal, answers));
    if (!refusal || answers.size === 0) return !refusal;
  }
}
