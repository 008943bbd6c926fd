import { tokenize, type Token } from "./migrations/tokenizer.ts";
import { depthChange, nameAt } from "./statements.ts";

/** A declaration at the top of a schema or of a module, or a module's block. */
export interface SdlDeclaration {
  /** Such as `default::User`, `module default` or `extension auth`. Overloaded functions share one. */
  key: string;
  /** The module whose block it stands in. */
  module: string;
  start: number;
  /** After its semicolon, if it has one. */
  end: number;
  /** For a module: where its closing brace is. */
  closes?: number;
}

const MODIFIERS = /^(abstract|final|required|optional|single|multi|inheritable|scalar)$/i;

/** In the order of the text, with a module's block before what it holds. */
export function declarationsInSdl(sdl: string): SdlDeclaration[] {
  return declarationsAmong(tokenize(sdl), "");
}

/**
 * Edits files that have the schema `now` so that they have the schema `wanted`, both as the server describes them.
 * Only declarations that differ are touched, so the others keep their comments and their places.
 */
export function patchSdl(files: string[], now: string, wanted: string): string[] {
  const has = textsByKey(now);
  const wants = textsByKey(wanted);
  const missing = new Map([...wants].filter(([key, texts]) => texts.join() !== has.get(key)?.join()));
  const outdated = new Set([...missing.keys(), ...[...has.keys()].filter((key) => !wants.has(key))]);
  const moduleOf = new Map(declarationsInSdl(wanted).map(({ key, module }) => [key, module]));

  const patched = files.map((original) => {
    let text = "";
    let from = 0;
    for (const { key, module, start, end } of declarationsInSdl(original)) {
      if (start < from || !outdated.has(key)) continue;
      const replacement = module === moduleOf.get(key) ? missing.get(key) : undefined;
      const margin = /[ \t]*$/.exec(original.slice(0, start))?.[0] ?? "";
      text += original.slice(from, replacement ? start : start - margin.length);
      text += replacement ? indented(replacement, margin).trimStart() : "";
      from = end + (replacement ? 0 : (/^[ \t]*\n\n?/.exec(original.slice(end))?.[0].length ?? 0));
      if (replacement) missing.delete(key);
    }
    return text + original.slice(from);
  });
  for (const [key, texts] of missing) append(patched, moduleOf.get(key) ?? "", texts);
  return patched;
}

function append(files: string[], module: string, texts: string[]): void {
  for (const [index, file] of files.entries()) {
    const { closes } = declarationsInSdl(file).find(({ key }) => key === `module ${module}`) ?? {};
    if (closes === undefined) continue;
    files[index] = `${file.slice(0, closes).trimEnd()}\n\n${indented(texts, "    ")}\n${file.slice(closes)}`;
    return;
  }
  const text = module === "" ? texts.join("\n") : `module ${module} {\n${indented(texts, "    ")}\n}`;
  const [first = ""] = files;
  files[0] = text.startsWith("using") ? `${text}\n${first}` : `${first}\n${text}\n`;
}

/** A module counts only as being there. */
function textsByKey(sdl: string): Map<string, string[]> {
  const texts = new Map<string, string[]>();
  for (const { key, module, start, end, closes } of declarationsInSdl(sdl)) {
    const text = closes === undefined ? sdl.slice(start, end).replaceAll(module ? "\n    " : "\n", "\n") : `${key} {}`;
    texts.set(key, [...(texts.get(key) ?? []), text]);
  }
  return texts;
}

function indented(texts: string[], margin: string): string {
  return texts.join("\n").replace(/^(?=.)/gm, margin);
}

function declarationsAmong(tokens: Token[], module: string): SdlDeclaration[] {
  return cut(tokens).flatMap((declaration) => {
    const first = declaration[0];
    const last = declaration.at(-1);
    if (!first || !last || first.text === ";") return [];
    const at = declaration.findIndex(({ text }) => !MODIFIERS.test(text));
    const kind = declaration[at]?.text.toLowerCase();
    const { text: name, end } = nameAt(declaration, at + (kind === "using" ? 2 : 1));
    const place = { module, start: first.offset, end: last.offset + last.text.length };
    const qualified = module ? `${module}::${name}` : name;
    if (kind === "using") return [{ ...place, key: `${declaration[1]?.text.toLowerCase() ?? ""} ${name}` }];
    if (kind !== "module") return [{ ...place, key: qualified }];
    const closing = declaration.findLastIndex(({ text }) => text === "}");
    const block = { ...place, key: `module ${qualified}`, closes: declaration[closing]?.offset };
    return [block, ...declarationsAmong(declaration.slice(end + 1, closing), qualified)];
  });
}

/** A block needs no semicolon after it, unless it is the shape in an expression. */
function cut(tokens: Token[]): Token[][] {
  const groups: Token[][] = [[]];
  let depth = 0;
  let isExpression = false;
  for (const [index, token] of tokens.entries()) {
    groups.at(-1)?.push(token);
    depth += depthChange(token);
    if (depth > 0) continue;
    isExpression ||= token.text === ":=";
    const endsBlock = token.text === "}" && !isExpression && tokens[index + 1]?.text !== ";";
    if (token.text !== ";" && !endsBlock) continue;
    groups.push([]);
    isExpression = false;
  }
  return groups;
}
