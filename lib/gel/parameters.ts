import { edgeql, literal, qualifiedName, verbatim, type EdgeQL } from "./edgeql.ts";
import { tokenize, type Token } from "./migrations/tokenizer.ts";

export interface Parameter {
  name: string;
  type: string;
  optional: boolean;
}

export interface TextQuery {
  query: EdgeQL;
  parameters: Parameter[];
  /** Where an offset in `query` is in the text that the user wrote. */
  originalOffset: (offset: number) => number;
}

/** These have no cast from a string, so their values are written as JSON. */
const AS_JSON = /^(?:std::)?(?:json|array|tuple|range|multirange)\b|^ext::pgvector::/i;
const BYTES = /^(?:std::)?bytes$/i;

/**
 * Makes every parameter of a query take text: `<int64>$n` becomes `<int64><str>$n`.
 * The server then reads each value as it would read a literal, whatever the type.
 */
export function withTextParameters(query: string): TextQuery {
  const tokens = query.includes("$") ? tokenize(query) : [];
  const parameters = new Map<string, Parameter>();
  const anchors = [{ rewritten: 0, original: 0 }];
  let rewritten = "";
  let copied = 0;
  for (const [index, token] of tokens.entries()) {
    const cast = token.kind !== "string" && token.text.startsWith("$") ? castBefore(tokens, index) : [];
    const [open, first, second] = cast;
    if (!open || !first) continue;
    const qualified = /^(optional|required)$/i.test(first.text) && second !== undefined;
    const type = query.slice((qualified ? second : first).offset, cast.at(-1)?.offset).trim();
    const name = token.text.slice(1).replace(/^`|`$/g, "");
    const optional = first.text.toLowerCase() === "optional";
    parameters.set(name, { name, type, optional });
    const text = verbatim(`<${optional ? "optional " : ""}str>${token.text}`);
    rewritten += query.slice(copied, open.offset) + fromText(verbatim(type), type, text).text;
    copied = token.offset + token.text.length;
    anchors.push({ rewritten: rewritten.length, original: copied });
  }
  const originalOffset = (offset: number): number => {
    const anchor = anchors.findLast((candidate) => candidate.rewritten <= offset);
    return anchor ? anchor.original + offset - anchor.rewritten : 0;
  };
  return { query: verbatim(rewritten + query.slice(copied)), parameters: [...parameters.values()], originalOffset };
}

/** A statement that gives a global the value which a text spells. The type is named as the schema names it. */
export function setGlobal(name: string, type: string, text: string): EdgeQL {
  const value = fromText(type.includes("<") ? verbatim(type) : qualifiedName(type), type, literal(text));
  return edgeql`set global ${qualifiedName(name)} := ${value};`;
}

function fromText(type: EdgeQL, typeName: string, text: EdgeQL): EdgeQL {
  // JSON holds bytes in base64.
  if (BYTES.test(typeName)) return edgeql`<${type}><json>${text}`;
  return AS_JSON.test(typeName) ? edgeql`<${type}>to_json(${text})` : edgeql`<${type}>${text}`;
}

/** The tokens from `<` to `>` that end just before `index`, if there are such. */
function castBefore(tokens: Token[], index: number): Token[] {
  if (tokens[index - 1]?.text !== ">") return [];
  let depth = 0;
  for (let start = index - 1; start >= 0; start--) {
    depth += Number(tokens[start]?.text === ">") - Number(tokens[start]?.text === "<");
    if (depth === 0) return tokens.slice(start, index);
  }
  return [];
}
