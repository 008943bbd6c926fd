import { randomBytes } from "node:crypto";
import { GROUP, maskSecretName, nameEndingIn, type Snapshot } from "../../../crds/index.ts";
import { uncoveredSince, type Exposure } from "../../../lib/gel/mask/exposure.ts";
import type { MaskPlan } from "../../../lib/gel/mask/plan.ts";
import { BadMask, IncompleteMask, type Mask } from "../../../lib/gel/mask/rules.ts";
import type { Session } from "../../../lib/gel/session.ts";
import { secretData, SECRETS, secretText } from "../../../lib/kube/index.ts";
import { Stalled, type Scope } from "../../runtime/index.ts";

/** A condition's message holds 32 KiB. */
const MOST_LISTED = 400;

/** It outlives the Snapshot, so that one which is made again gives the same values. */
export async function ensureMaskKey(scope: Scope<Snapshot>): Promise<string> {
  const { applier, namespace } = scope;
  const name = maskSecretOf(scope);
  const key = secretText(await applier.find(SECRETS, name), "key") || randomBytes(32).toString("base64");
  await applier.ensure(SECRETS, { metadata: { name, namespace }, data: secretData({ key }) });
  return Buffer.from(key).toString("base64");
}

/** Version 0.1 shortened the name. Such a key stays with its Snapshot, and may be in the way of another's. */
function maskSecretOf({ applier, reader, name }: Scope<Snapshot>): string {
  const usual = maskSecretName(name);
  const secondChoice = `${usual}-key`;
  for (const candidate of [usual, nameEndingIn(name, "gel-mask"), secondChoice]) {
    const metadata = reader.metadataOf(SECRETS, candidate);
    if (metadata && applier.owns({ metadata })) return candidate;
  }
  return reader.metadataOf(SECRETS, usual)?.labels?.[`${GROUP}/snapshot`] === undefined ? usual : secondChoice;
}

/** Finds all that can be found without reading a row. */
export async function checkMask(session: Session, mask: Mask, last: Exposure = []): Promise<MaskPlan> {
  // An operator that has no Snapshot to mask saves the memory of the schemas and of the made-up names.
  const { mask: maskSchema } = await import("../../../crds/schemas/snapshot.ts");
  const { checkedPlan } = await import("../../../lib/gel/mask/queries.ts");
  // The API server cannot check a field that is either a word or an object.
  const [issue] = maskSchema.safeParse(mask).error?.issues ?? [];
  if (issue) throw new BadMask(`the rule for ${String(issue.path[1])} is neither a built-in one nor {expression: "…"}`);
  const plan = await checkedPlan(session, mask);
  const uncovered = uncoveredSince(last, plan.types, mask);
  if (uncovered.length === 0) return plan;
  throw new IncompleteMask(uncovered, [
    "A * does not keep what the last copy has masked, nor what may be its new name.",
  ]);
}

export function asNotReady(error: unknown): never {
  if (error instanceof BadMask) throw new Stalled("MaskFailed", `The mask does not work: ${error.message}.`);
  if (!(error instanceof IncompleteMask)) throw error;
  throw maskIncomplete(error.properties, error.warnings);
}

export function maskIncomplete(properties: string[], warnings: string[] = []): Stalled {
  const more = properties.length > MOST_LISTED ? ` and ${properties.length - MOST_LISTED} more` : "";
  const problem = `These properties have no rule: ${properties.slice(0, MOST_LISTED).join(", ")}${more}.`;
  const way = "Add each to spec.mask.rules or spec.mask.keep. gelctl snapshot suggest proposes rules.";
  return new Stalled("MaskIncomplete", [problem, way, ...warnings.slice(0, 10)].join(" "));
}

export function maskMissing(): Stalled {
  const way =
    "Add spec.mask, which gelctl snapshot suggest proposes, or spec.unmasked: true to copy every row as it is.";
  return new Stalled("MaskIncomplete", `The Snapshot has no mask, so it neither refreshes nor serves. ${way}`);
}
