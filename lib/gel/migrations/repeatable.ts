// Which migrations give the same rows wherever and whenever they are replayed, objects' ids aside. This reads names and
// not types, so it may take a migration for unrepeatable that is not. That costs only the time of a replay.
import { nameAt, splitStatements } from "../statements.ts";
import { bodyOf, type Migration } from "./migration.ts";
import { unquoted, type Token } from "./tokenizer.ts";

const UNREPEATABLE = new Set([
  ...["random", "uuid_generate_v1mc", "uuid_generate_v4"],
  ...["datetime_current", "datetime_of_statement", "datetime_of_transaction"],
  ...["schedule_request", "ScheduledRequest"],
  // Modules with salts, defaults of their own, the branch's name and the server's settings.
  ...["ext", "sys", "cfg"],
]);

const DDL = /^(create|alter|drop)$/i;
/** They stand between `create` or `alter` and the kind of its subject. */
const QUALIFIER = /^(abstract|scalar|required|optional|single|multi|inheritable)$/i;
/** Without one of these, or a default, an `alter` computes nothing for the rows that exist. */
const FILLS = /^(using|extending|expression)$/i;
/** Through these, a query reaches the rows of any type. */
const ANY_TYPE = ["Object", "BaseObject"];

/** How many of the migrations come before the first that can store a random value or the time, or queue a request. */
export function repeatableLength(migrations: Migration[]): number {
  const replay = new Replay();
  const first = migrations.findIndex((migration) =>
    splitStatements(migration.text, [...bodyOf(migration)]).some(({ tokens }) => !replay.isRepeatable(tokens)),
  );
  return first < 0 ? migrations.length : first;
}

/** Follows a history from an empty branch, one statement at a time. */
class Replay {
  /** By the name of a type, function, alias or the like, without its module: all that its definitions have mentioned. */
  private readonly mentions = new Map<string, Set<string>>();
  private readonly functions = new Set<string>();
  /** What the statements that can store something have mentioned. */
  private readonly inserted = new Set<string>();

  isRepeatable(tokens: Token[]): boolean {
    const words = tokens.flatMap(wordsIn);
    // DDL may follow a `with` block.
    const ddl = tokens.findIndex(({ text }) => DDL.test(text));
    const verb = tokens[ddl]?.text.toLowerCase();
    if (verb === undefined) return this.query(words);
    if (verb === "drop") return true;
    const subject = this.define(tokens.slice(ddl), words);
    const fills = verb === "alter" && canFill(tokens) && this.reach(this.inserted).has(subject);
    return !fills || this.store(words);
  }

  private query(words: string[]): boolean {
    const called = this.reach(words, (name) => this.functions.has(name));
    const inserts = called.has("insert") || called.has("schedule_request");
    // With no rows and no insert, nothing is updated or deleted, and no trigger fires.
    if (!inserts && this.inserted.size === 0) return true;
    const named = ANY_TYPE.some((word) => called.has(word)) ? [...words, ...this.mentions.keys()] : words;
    const filled = this.reach(this.inserted);
    const meetsRows = [...this.reach(named)].some((name) => this.mentions.has(name) && filled.has(name));
    return (!inserts && !meetsRows) || this.store(named);
  }

  private store(words: string[]): boolean {
    for (const word of words) this.inserted.add(word);
    return ![...this.reach(words)].some((word) => UNREPEATABLE.has(word));
  }

  /** Gives the name of what a `create` or `alter` is about. */
  private define(tokens: Token[], words: string[]): string {
    const kindAt = tokens.findIndex((token, index) => index > 0 && !QUALIFIER.test(token.text));
    const subject = shortNameAt(tokens, kindAt + 1);
    const isFunction = tokens[kindAt]?.text.toLowerCase() === "function";
    this.mention(subject, words);
    if (isFunction) this.functions.add(subject);
    // A write to a parent runs its children's rewrites, and a new name stands for all that the old one did.
    for (const relative of relativesIn(tokens)) {
      this.mention(relative, [subject]);
      if (isFunction) this.functions.add(relative);
    }
    return subject;
  }

  private mention(subject: string, words: string[]): void {
    const known = this.mentions.get(subject) ?? new Set();
    for (const word of words) known.add(word);
    this.mentions.set(subject, known);
  }

  /** The words, and all that their definitions lead to. */
  private reach(words: Iterable<string>, through: (name: string) => boolean = () => true): Set<string> {
    const reached = new Set(words);
    for (const name of reached) if (through(name)) for (const next of this.mentions.get(name) ?? []) reached.add(next);
    return reached;
  }
}

function wordsIn(token: Token): string[] {
  if (token.kind === "word" || token.kind === "name")
    return [/^insert$/i.test(token.text) ? "insert" : unquoted(token)];
  return [];
}

function canFill(tokens: Token[]): boolean {
  return tokens.some(
    ({ text }, index) => FILLS.test(text) || (/^`?default`?$/i.test(text) && tokens[index + 1]?.text === ":="),
  );
}

/** The names after each `extending` and `rename to`. */
function relativesIn(tokens: Token[]): string[] {
  const names: string[] = [];
  for (const [index, { text }] of tokens.entries()) {
    if (/^rename$/i.test(text)) names.push(shortNameAt(tokens, index + 2));
    if (!/^extending$/i.test(text)) continue;
    for (let at = index; at === index || tokens[at]?.text === ","; at = nameAt(tokens, at + 1).end)
      names.push(shortNameAt(tokens, at + 1));
  }
  return names.filter((name) => !ANY_TYPE.includes(name));
}

function shortNameAt(tokens: Token[], start: number): string {
  return nameAt(tokens, start).text.split("::").at(-1) ?? "";
}
