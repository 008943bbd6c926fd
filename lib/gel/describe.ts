import { edgeql, qualifiedName, verbatim, type EdgeQL } from "./edgeql.ts";
import { tokenize } from "./migrations/tokenizer.ts";
import type { Session } from "./session.ts";
import { splitStatements, nameAt } from "./statements.ts";

export type Language = "ddl" | "sdl" | "text" | "text verbose";

/** What `describe` takes, by the words that EdgeQL has for it. */
export type Describable =
  | "object"
  | "type"
  | "scalar type"
  | "function"
  | "alias"
  | "link"
  | "property"
  | "constraint"
  | "annotation"
  | "module";

/** One top-level statement of a schema's DDL. */
export interface Declaration {
  /** `type`, `scalar`, `function`, `module` and so on. */
  kind: string;
  name: string;
  text: string;
}

const SLOW = { timeoutMs: Infinity };
const QUALIFIERS = /^(abstract|final|required|optional|single|multi|inheritable|infix|prefix|postfix|ternary|pseudo)$/i;

export function describeSchema(session: Session, language: "ddl" | "sdl"): Promise<string> {
  return describe(session, edgeql`schema`, language);
}

export function describeObject(session: Session, kind: Describable, name: string, language: Language): Promise<string> {
  return describe(session, edgeql`${verbatim(kind)} ${qualifiedName(name)}`, language);
}

/** The statements of DDL that the server wrote, in their order, each with what it creates or alters. */
export function declarationsIn(ddl: string): Declaration[] {
  return splitStatements(ddl, tokenize(ddl)).map(({ text, tokens }) => {
    const [kindWord, ...rest] = tokens.slice(tokens.findIndex((token, at) => at > 0 && !QUALIFIERS.test(token.text)));
    const kind = kindWord?.text.toLowerCase() ?? "";
    return { kind, name: nameAt(rest, kind === "scalar" ? 1 : 0).text, text: `${text};` };
  });
}

async function describe(session: Session, subject: EdgeQL, language: Language): Promise<string> {
  const [text = ""] = await session.query<string>(edgeql`describe ${subject} as ${verbatim(language)}`, SLOW);
  return text.trim();
}
