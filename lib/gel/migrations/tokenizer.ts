import { FORBIDDEN_CHARACTERS } from "../edgeql.ts";
import { lineAt } from "../text.ts";

export interface Token {
  /** `name` is a name in backticks, which is never a keyword. */
  kind: "word" | "name" | "string" | "other";
  /** The exact slice of the source. */
  text: string;
  offset: number;
}

export class SyntaxProblem extends Error {
  constructor(
    source: string,
    readonly offset: number,
    readonly problem: string,
  ) {
    super(`line ${lineAt(source, offset)}: ${problem}`);
  }
}

const BLANK = /[ \t\r\n\uFEFF]+|#[^\r\n]*/y;
const STRING_START = /(rb|br|r|b|)(['"])/y;
const WORD = /[\p{Alphabetic}_][\p{Alphabetic}\p{N}_]*/uy;
const NAME_START = /\$?`/y;
const DOLLAR_MARK = /\$(?:[A-Za-z_]\w*)?\$/y;
const PARAMETER = /\$(?:\d+|[\p{Alphabetic}_][\p{Alphabetic}\p{N}_]*)/uy;
const TUPLE_INDEX = /\d+/y;
const NUMBER = /\d[\d_]*(?:\.[\d_]*)?(?:e[+-]?[\d_]+)?n?/y;
const PLACEHOLDER = /\\\(\w+\)/y;
const OPERATOR = /\.\?>|\?!=|:=|::|->|-=|\+=|\+\+|\/\/|\.<|\?\?|\?=|!=|>=|<=|\*\*|[-:><+/.=,()[\]{};*%^&@|]/y;

/** Splits EdgeQL exactly as Gel does, since a migration's id is a hash of its tokens. Linear, and never recursive. */
export function tokenize(source: string): Token[] {
  return [...tokensOf(source)];
}

/** A token's text, without the backticks of a quoted name. */
export function unquoted({ kind, text }: Token): string {
  return kind === "name" ? text.slice(1, -1).replaceAll("``", "`") : text;
}

/** One at a time, since a token takes far more memory than its text. */
export function tokensOf(source: string, deepest = Infinity): Generator<Token, undefined> {
  const forbidden = FORBIDDEN_CHARACTERS.exec(source);
  if (forbidden) throw new SyntaxProblem(source, forbidden.index, `Gel does not allow ${codePoint(forbidden[0])}`);
  return new Scanner(source, deepest).scan();
}

export class Scanner {
  private last?: Token;
  /** The strings whose `\(…)` we are inside, each with the parenthesis depth at which it resumes. */
  private readonly interrupted: { quote: string; depth: number }[] = [];
  private depth = 0;
  /** Open brackets of any kind. */
  private brackets = 0;
  protected offset = 0;

  constructor(
    protected readonly source: string,
    private readonly deepest: number,
  ) {}

  *scan(): Generator<Token, undefined> {
    while (this.offset < this.source.length) {
      const blank = this.match(BLANK);
      if (blank) {
        this.offset += blank[0].length;
        continue;
      }
      const [kind, end] = this.next();
      if (this.brackets + this.interrupted.length > this.deepest) {
        throw this.problem(`it is nested more than ${this.deepest} levels deep`);
      }
      yield (this.last = { kind, text: this.source.slice(this.offset, end), offset: this.offset });
      this.offset = end;
    }
    if (this.interrupted.length > 0) throw this.problem("a string is not closed");
  }

  protected next(): [Token["kind"], number] {
    const string = this.match(STRING_START);
    if (string) return ["string", this.endOfString(this.offset + string[0].length, string[2] ?? "", string[1] ?? "")];

    const resumed = this.interrupted.at(-1);
    if (this.source[this.offset] === ")" && resumed?.depth === this.depth) {
      this.interrupted.pop();
      return ["string", this.endOfString(this.offset + 1, resumed.quote, "")];
    }
    const word = this.match(WORD);
    if (word) return ["word", this.offset + word[0].length];

    const quoted = this.match(NAME_START);
    if (quoted) return ["name", this.endOfName(this.offset + quoted[0].length)];

    const mark = this.match(DOLLAR_MARK);
    if (mark) return ["string", this.after(mark[0], this.offset + mark[0].length, "a string")];

    return ["other", this.offset + this.simpleToken().length];
  }

  private simpleToken(): string {
    const number = this.last?.text === "." ? TUPLE_INDEX : NUMBER;
    const [text] = this.match(OPERATOR) ?? this.match(number) ?? this.match(PARAMETER) ?? this.match(PLACEHOLDER) ?? [];
    if (text === undefined) throw this.problem(`unexpected character ${codePoint(this.source.slice(this.offset))}`);
    if (text === "(") this.depth++;
    if (text === ")") this.depth--;
    if ("([{".includes(text)) this.brackets++;
    if (")]}".includes(text) && this.brackets > 0) this.brackets--;
    return text;
  }

  private endOfString(start: number, quote: string, prefix: string): number {
    for (let at = start; at < this.source.length; at++) {
      if (this.source[at] === quote) return at + 1;
      if (this.source[at] !== "\\" || prefix.includes("r")) continue;
      at++;
      if (this.source[at] === "(" && prefix === "") {
        this.interrupted.push({ quote, depth: this.depth });
        return at + 1;
      }
    }
    throw this.problem("a string is not closed");
  }

  private endOfName(start: number): number {
    let end = this.after("`", start, "a quoted name");
    while (this.source[end] === "`") end = this.after("`", end + 1, "a quoted name");
    return end;
  }

  private after(mark: string, start: number, what: string): number {
    const at = this.source.indexOf(mark, start);
    if (at < 0) throw this.problem(`${what} is not closed`);
    return at + mark.length;
  }

  protected match(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.offset;
    return pattern.exec(this.source);
  }

  private problem(problem: string): SyntaxProblem {
    return new SyntaxProblem(this.source, this.offset, problem);
  }
}

function codePoint(text: string): string {
  return `U+${(text.codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, "0")}`;
}
