// Gel cannot restore every schema that it dumps. What it has printed wrongly is put right here, and nothing else is touched.
import { generatedTokens, respell } from "../rows/generated-text.ts";
import { composeMigration, InvalidMigrations, shortId } from "../migrations/migration.ts";
import { SyntaxProblem, type Token } from "../migrations/tokenizer.ts";

export interface Repair {
  schema: string;
  /** What a restore will still fail on. It completes "The dump cannot be restored: …". */
  defect?: string;
}

const INDENT = "    ";
const MIGRATION_START = /create (?:applied )?migration (m1\w+)\s+onto (\w+)\s*\{/iy;

/* eslint-disable no-control-regex -- These are Python's line ends and blanks, by which Gel indents. */
const LINE_END = /(?<=[\n\v\f\r\x1c-\x1e\x85\u2028\u2029])/;
const BLANK_LINE = /^[\p{White_Space}\x1c-\x1f]*$/u;
/* eslint-enable no-control-regex */

/** The schema of a dump, as Gel can read it. One that needs no repair comes back as it is. */
export function repairSchema(schema: string): Repair {
  let repaired = "";
  let copied = 0;
  let defect: string | undefined;
  const replace = (start: number, end: number, text: string): void => {
    repaired += schema.slice(copied, start) + text;
    copied = end;
  };
  try {
    const tokens = generatedTokens(schema);
    for (let token = tokens.next().value; token; token = tokens.next().value) {
      MIGRATION_START.lastIndex = token.offset;
      const [opening, id = "", parent = ""] = MIGRATION_START.exec(schema) ?? [];
      if (opening === undefined) {
        const text = respell(token);
        if (text !== token.text) replace(token.offset, token.offset + token.text.length, text);
        continue;
      }
      const start = token.offset + opening.length;
      const end = endOfBlock(tokens) ?? schema.length;
      const body = repairBody(schema.slice(start, end), id, parent);
      if (body === undefined) defect ??= `Gel has written migration ${shortId(id)} in a way that changes its id`;
      else replace(start, end, body);
    }
  } catch (error) {
    if (!(error instanceof SyntaxProblem)) throw error;
    return { schema, defect: `Gel has written a schema that it cannot read, at ${error.message}` };
  }
  return { schema: repaired + schema.slice(copied), defect };
}

/** Reads on to the brace that closes the next block, and gives its offset. */
function endOfBlock(tokens: Generator<Token, undefined>): number | undefined {
  let depth = 0;
  for (let token = tokens.next().value; token; token = tokens.next().value) {
    if (token.text === "{") depth++;
    if (token.text === "}" && --depth === 0) return token.offset;
  }
  return undefined;
}

/**
 * A dump indents a migration's script, strings included, and a restore removes what it takes for that indentation.
 * The two can differ, which changes the id. The id also proves that the script which is put back is the right one.
 */
function repairBody(body: string, id: string, parent: string): string | undefined {
  // The space keeps a brace at the script's end from being stripped with the block's own.
  return [body, `\n${unindent(body)}\n `].find((candidate) => idOf(asGelReads(candidate), parent) === id);
}

function unindent(body: string): string {
  const lines = body.slice(`\n${INDENT}`.length, -1).split(LINE_END);
  return lines.map((line) => (BLANK_LINE.test(line) ? line : line.slice(INDENT.length))).join("");
}

/** Gel strips braces and line feeds from both ends of a block, and gives the rest to Python's `textwrap.dedent`. */
function asGelReads(body: string): string {
  let end = body.length;
  while (end > 0 && "{}\n".includes(body.charAt(end - 1))) end--;
  const lines = body
    .slice(0, end)
    .split("\n")
    .map((line) => (/^[ \t]*$/.test(line) ? "" : line));
  let margin = /^[ \t]*/.exec(lines.find(Boolean) ?? "")?.[0] ?? "";
  for (const line of lines.filter(Boolean)) while (!line.startsWith(margin)) margin = margin.slice(0, -1);
  return lines.map((line) => line.slice(margin.length)).join("\n");
}

function idOf(script: string, parent: string): string | undefined {
  try {
    return composeMigration(parent, script, "").id;
  } catch (error) {
    if (error instanceof InvalidMigrations) return undefined;
    throw error;
  }
}
