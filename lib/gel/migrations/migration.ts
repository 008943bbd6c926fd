import { createHash } from "node:crypto";
import { decodeText, InvalidText, lineAt } from "../text.ts";
import { LIMITS } from "./limits.ts";
import { SyntaxProblem, tokensOf, type Token } from "./tokenizer.ts";

/** The parent of a history's first migration. */
export const INITIAL = "initial";

export interface Migration {
  id: string;
  parent: string;
  /** The whole `CREATE MIGRATION` statement, with the line numbers of its file, and no comment at its end. */
  text: string;
  /** Where it came from, as a message should say it: a path, or a ConfigMap and key. */
  origin: string;
}

export class InvalidMigrations extends Error {
  constructor(origin: string, problem: string) {
    super(`${origin}: ${problem}`);
  }
}

/** Reads one file, and checks its id against its contents. */
export function parseMigration(content: Uint8Array | string, origin: string): Migration {
  try {
    const saved = typeof content === "string" ? content.replace(/^\uFEFF/, "") : decodeText(content);
    // Line ends change the id only inside a string, where Git or an editor may have converted them.
    const readings = [...new Set([saved.replace(/\r\n?/g, "\n"), saved])];
    let idLine = 1;
    for (const text of readings) {
      const { id, parent, body } = split(text);
      if (migrationId(parent, body) === id.text) return { id: id.text, parent, text: dumpable(text), origin };
      idLine = lineAt(text, id.offset);
    }
    throw new InvalidMigrations(
      origin,
      `the contents no longer match the id on line ${idLine}. ` +
        "An applied migration cannot be edited. Restore the file and put the change in a new migration.",
    );
  } catch (error) {
    throw locating(error, origin);
  }
}

/** The migration that a script makes on a parent. The script is not indented, which could change a string. */
export function composeMigration(parent: string, script: string, origin: string): Migration {
  try {
    const id = migrationId(parent, tokensOf(script, LIMITS.nesting));
    return { id, parent, origin, text: dumpable(`CREATE MIGRATION ${id}\n    ONTO ${parent}\n{\n${script}\n};\n`) };
  } catch (error) {
    throw locating(error, origin);
  }
}

/** The same statements on another parent, with the file's layout and comments. */
export function reparent(migration: Migration, parent: string): Migration {
  const { text, origin } = migration;
  const { id: old, body } = split(text);
  const id = migrationId(parent, body);
  const [, , , , onto = old] = tokensOf(text);
  const head = text.slice(0, old.offset) + id + text.slice(old.offset + old.text.length, onto.offset);
  return { id, parent, origin, text: head + parent + text.slice(onto.offset + onto.text.length) };
}

/** Gel cannot dump a branch with a migration whose last line is a comment. Comments are no part of the id. */
function dumpable(text: string): string {
  if (!text.includes("#")) return text;
  let ending: Token[] = [];
  for (const token of tokensOf(text)) ending = [...ending.slice(-2), token];
  const [last, brace] = ending;
  if (!last || !brace) return text;
  const start = last.offset + last.text.length;
  return text.slice(0, start) + text.slice(start, brace.offset).replace(/#[^\r\n]*/g, "") + text.slice(brace.offset);
}

function locating(error: unknown, origin: string): unknown {
  const isInText = error instanceof SyntaxProblem || error instanceof InvalidText;
  return isInText ? new InvalidMigrations(origin, `${error.message}.`) : error;
}

/** The name that the official CLI gives the migration at a position, counted from 1. */
export function fileNameOf(migration: Migration, position: number): string {
  return `${String(position).padStart(5, "0")}-${shortId(migration.id)}.edgeql`;
}

export function shortId(id: string): string {
  return id.slice(0, 7);
}

/** The tokens between the outer braces. */
export function bodyOf(migration: Migration): Iterable<Token> {
  return split(migration.text).body;
}

/** A fault after the opening brace is thrown while the body is read. */
function split(text: string): { id: Token; parent: string; body: Iterable<Token> } {
  const tokens = tokensOf(text, LIMITS.nesting);
  const expect = (pattern: RegExp, what: string): Token => {
    const token = tokens.next().value;
    if (token && pattern.test(token.text)) return token;
    throw new SyntaxProblem(text, token?.offset ?? text.trimEnd().length, `expected ${what}`);
  };
  expect(/^create$/i, "CREATE MIGRATION");
  expect(/^migration$/i, "CREATE MIGRATION");
  const id = expect(/^m1\w+$/, "the migration's id");
  expect(/^onto$/i, "ONTO");
  const parent = expect(/^(initial|m1\w+)$/, "the parent's id").text;
  expect(/^\{$/, "{");

  function* body(): Generator<Token> {
    for (let depth = 1; ;) {
      const token = expect(/^/, "a closing }; the file looks cut off");
      depth += Number(token.text === "{") - Number(token.text === "}");
      if (depth === 0) break;
      yield token;
    }
    expect(/^;$/, "; after the closing }");
    const extra = tokens.next().value;
    if (extra) throw new SyntaxProblem(text, extra.offset, "there is text after the end of the migration");
  }
  return { id, parent, body: body() };
}

function migrationId(parent: string, body: Iterable<Token>): string {
  const hash = createHash("sha256");
  let words = ["CREATE", "MIGRATION", "ONTO", parent, "{", ""].join("\0");
  for (const { text } of body) {
    words += `${text}\0`;
    if (words.length < 65_536) continue;
    hash.update(words);
    words = "";
  }
  return `m1${base32(hash.update(`${words}}\0`).digest())}`;
}

function base32(bytes: Uint8Array): string {
  let text = "";
  let pending = 0;
  let bits = 0;
  const digit = (value: number): string => "abcdefghijklmnopqrstuvwxyz234567".charAt(value & 31);
  for (const byte of bytes) {
    pending = ((pending << 8) | byte) & 0xffff;
    for (bits += 8; bits >= 5; bits -= 5) text += digit(pending >> (bits - 5));
  }
  return bits > 0 ? text + digit(pending << (5 - bits)) : text;
}
