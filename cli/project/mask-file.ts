import { isCollection, isMap, LineCounter, parseAllDocuments, visit, type Document, type YAMLMap } from "yaml";
import { mask as maskSchema } from "../../crds/schemas/snapshot.ts";
import { BUILT_IN_RULES, type Mask } from "../../lib/gel/mask/rules.ts";
import type { OpenDecision, Suggestion } from "../../lib/gel/mask/suggest.ts";
import { Failure, usageFailure } from "../failure.ts";
import { readText, shown } from "../files.ts";

export interface NamedMask {
  /** The Snapshot or the file. */
  origin: string;
  mask: Mask;
}

const MARKS = /^[ \t]*# DECIDE .*\r?\n?/gm;

/** The file has Snapshots' manifests, or one mask, with or without `mask:` above it. */
export function readMasks(file: string): NamedMask[] {
  const masks = documentsIn(readText(file), shown(file)).flatMap((document): NamedMask[] => {
    const path = pathIn(document);
    if (!path) return [];
    const found = path.reduce<unknown>((value, key) => (value as Record<string, unknown>)[key], document.toJS());
    const origin = document.has("kind") ? `Snapshot ${String(document.getIn(["metadata", "name"]))}` : shown(file);
    return [{ origin, mask: validated(found, shown(file)) }];
  });
  if (masks.length === 0) throw new Failure(`${shown(file)} has no mask. gelctl snapshot suggest writes one.`);
  return masks;
}

export function readOnlyMask(file: string): Mask {
  const [first, ...others] = readMasks(file);
  if (!first || others.length > 0) throw usageFailure(`${shown(file)} has several masks. Give a file with one.`);
  return first.mask;
}

/** Adds to the one mask in a file's text, and keeps its comments. A comment marks each open decision. */
export function withSuggestion(text: string, { rules, delete: deleted, undecided }: Suggestion): string {
  const documents = documentsIn(text.replace(MARKS, ""), "The mask");
  for (const document of documents) {
    const path = pathIn(document);
    const mask = path && (document.getIn(path, true) as YAMLMap);
    if (!mask) continue;
    const inBlockStyle = (field: string, empty: object): void => {
      if (!isCollection(mask.get(field))) mask.set(field, document.createNode(empty));
      Object.assign(mask.get(field) as object, { flow: false });
    };
    mask.flow = false;
    if (Object.keys(rules).length > 0) inBlockStyle("rules", {});
    for (const [name, rule] of Object.entries(rules)) mask.setIn(["rules", name], rule);
    if (deleted.length > 0) inBlockStyle("delete", []);
    for (const name of deleted) mask.addIn(["delete"], name);
    const marks = undecided.map((decision) => ` DECIDE ${describeDecision(decision)}`);
    mask.comment = [mask.comment, ...marks].filter(Boolean).join("\n") || undefined;
  }
  const edited = documents.map((document) => document.toString({ lineWidth: 0 })).join("");
  return text.includes("\r\n") ? edited.replace(/\r?\n/g, "\r\n") : edited;
}

function describeDecision({ property, type, canBeEmpty }: OpenDecision): string {
  return `${property} (${type}): add it to keep, or give it ${canBeEmpty ? "the rule empty or " : ""}an expression.`;
}

function documentsIn(text: string, origin: string): Document[] {
  const lineCounter = new LineCounter();
  const documents = parseAllDocuments(text, { lineCounter });
  for (const document of documents) {
    const [error] = document.errors;
    if (error) throw new Failure(`${origin} is not YAML: ${error.message.split("\n")[0]?.replace(/:$/, "")}.`);
    visit(document, {
      Alias: (_, alias) => {
        if (alias.resolve(document)) return;
        const { line } = lineCounter.linePos(alias.range?.[0] ?? 0);
        throw new Failure(
          `${origin}, line ${line}: YAML takes *${alias.source} for an alias, and it has no anchor. Put it in quotes.`,
        );
      },
    });
  }
  return documents;
}

/** Where a document has its mask, if it has one. */
function pathIn(document: Document): string[] | undefined {
  if (!isMap(document.contents)) return document.toJS() === null ? undefined : [];
  const path = document.has("kind") ? ["spec", "mask"] : document.has("mask") ? ["mask"] : [];
  const isOfOtherKind = (document.get("kind") ?? "Snapshot") !== "Snapshot";
  return isOfOtherKind || !document.getIn(path) ? undefined : path;
}

function validated(value: unknown, file: string): Mask {
  // A key with nothing under it counts as absent, as it does for the API server.
  const given =
    typeof value === "object" && !Array.isArray(value)
      ? Object.fromEntries(Object.entries(value ?? {}).filter(([, one]) => one !== null))
      : value;
  const { data, error } = maskSchema.safeParse(given);
  if (data) return data;
  const [field, key] = error.issues[0]?.path ?? [];
  const problem =
    field === "rules" && key !== undefined
      ? `the rule for ${String(key)} must be one of ${BUILT_IN_RULES.join(", ")}, or {expression: "…"}`
      : "a mask has only rules, which is a map, and keep and delete, which are lists of names";
  throw new Failure(`${file}: ${problem}.`);
}
