/** The one place where text becomes EdgeQL. Nothing else builds a statement from strings. */
class EdgeQL {
  // Makes the type nominal: an object that merely has a `text` is not EdgeQL.
  declare private readonly quoted: true;

  constructor(readonly text: string) {}
}
export type { EdgeQL };

export type Scalar = string | number | boolean;

/** A tagged template in which a value that has not been quoted is a type error. */
export function edgeql(parts: TemplateStringsArray, ...values: EdgeQL[]): EdgeQL {
  return new EdgeQL(parts.reduce((text, part, index) => text + (values[index - 1]?.text ?? "") + part));
}

/** Text that is meant to be EdgeQL as a whole: a migration, a check, a user's query. */
export function verbatim(text: string): EdgeQL {
  return new EdgeQL(text);
}

/** Characters that Gel's tokenizer refuses anywhere: NUL and the bidirectional controls. */
export const FORBIDDEN_CHARACTERS = /[\0\u202A-\u202E\u2066-\u2069]/;

/** Half of a surrogate pair has no UTF-8 form, and would arrive as another character. */
const HALF_A_CHARACTER = /\p{Cs}/u;

export function name(text: string): EdgeQL {
  if (/^$|^[@$]|::|^(?=__).*__$/s.test(text) || FORBIDDEN_CHARACTERS.test(text) || HALF_A_CHARACTER.test(text)) {
    throw new Error(`${JSON.stringify(text)} cannot be a name in Gel`);
  }
  return new EdgeQL(`\`${text.replaceAll("`", "``")}\``);
}

/** A name with its modules, such as `ext::auth::AuthConfig`. */
export function qualifiedName(text: string): EdgeQL {
  return join(text.split("::").map(name), "::");
}

export function literal(value: Scalar): EdgeQL {
  if (typeof value !== "string") {
    if (typeof value === "number" && !Number.isFinite(value)) throw new Error(`Gel has no literal for ${value}`);
    return new EdgeQL(String(value));
  }
  if (value.includes("\0")) throw new Error("Gel cannot store text with a NUL character");
  if (HALF_A_CHARACTER.test(value)) throw new Error("Gel cannot store text with half of a surrogate pair");
  const escaped = value
    .replace(/[\\']/g, "\\$&")
    .replace(/[\p{Cc}\p{Bidi_Control}]/gu, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`);
  return new EdgeQL(`'${escaped}'`);
}

export function set(values: EdgeQL[]): EdgeQL {
  return edgeql`{${join(values, ", ")}}`;
}

export function script(statements: EdgeQL[]): EdgeQL {
  return join(statements, ";\n");
}

export function join(pieces: EdgeQL[], separator: ", " | "; " | ";\n" | "::" | " "): EdgeQL {
  return new EdgeQL(pieces.map(({ text }) => text).join(separator));
}
