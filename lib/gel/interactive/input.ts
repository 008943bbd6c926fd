import { Scanner, SyntaxProblem, type Token } from "../migrations/tokenizer.ts";
import { splitStatements, type Statement } from "../statements.ts";

/** Leaves a stray character for the server to complain of, so that only an open string or name is a problem. */
class TypingScanner extends Scanner {
  protected override next(): [Token["kind"], number] {
    try {
      return super.next();
    } catch (error) {
      if (error instanceof SyntaxProblem && error.problem.startsWith("unexpected")) return ["other", this.offset + 1];
      throw error;
    }
  }
}

/** The statements that someone has typed, or `undefined` while the last one lacks its semicolon. */
export function finishedStatements(text: string): Statement[] | undefined {
  let tokens: Token[];
  try {
    tokens = [...new TypingScanner(text, Infinity).scan()];
  } catch (error) {
    if (error instanceof SyntaxProblem) return undefined;
    throw error;
  }
  // Only braces can hold a semicolon. After a forgotten `)`, an error helps more than another prompt.
  const openBraces = tokens.reduce((open, token) => open + Number(token.text === "{") - Number(token.text === "}"), 0);
  const isFinished = tokens.length === 0 || (tokens.at(-1)?.text === ";" && openBraces <= 0);
  return isFinished ? splitStatements(text, tokens) : undefined;
}
