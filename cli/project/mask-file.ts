import { parseAllDocuments } from "yaml";
import { mask as maskSchema } from "../../crds/schemas/snapshot.ts";
import { BUILT_IN_RULES, type Mask } from "../../lib/gel/mask/rules.ts";
import { Failure } from "../failure.ts";
import { readText, shown } from "../files.ts";

interface Document {
  kind?: string;
  metadata?: { name?: string };
  spec?: { mask?: unknown };
  mask?: unknown;
}

export interface NamedMask {
  /** The Snapshot or the file. */
  origin: string;
  mask: Mask;
}

/** The file has Snapshots' manifests, or one mask, with or without `mask:` above it. */
export function readMasks(file: string): NamedMask[] {
  const masks = parseAllDocuments(readText(file)).flatMap((parsed): NamedMask[] => {
    const [error] = parsed.errors;
    if (error) throw new Failure(`${shown(file)} is not YAML: ${error.message.split("\n")[0]?.replace(/:$/, "")}.`);
    const document = parsed.toJS() as Document | null;
    if (!document) return [];
    const found =
      document.kind === undefined ? (document.mask ?? document) : document.kind === "Snapshot" && document.spec?.mask;
    if (!found) return [];
    const origin = document.kind === undefined ? shown(file) : `Snapshot ${document.metadata?.name ?? ""}`;
    return [{ origin, mask: validated(found, shown(file)) }];
  });
  if (masks.length === 0) throw new Failure(`${shown(file)} has no mask. gelctl snapshot suggest writes one.`);
  return masks;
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
