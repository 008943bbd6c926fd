import { randomBytes } from "node:crypto";
import { mask as maskSchema, nameEndingIn, type Snapshot } from "../../../crds/index.ts";
import { planMask, type MaskPlan } from "../../../lib/gel/mask/plan.ts";
import { compileExpressions } from "../../../lib/gel/mask/queries.ts";
import { BadMask, IncompleteMask, type Mask } from "../../../lib/gel/mask/rules.ts";
import { readStoredTypes } from "../../../lib/gel/mask/schema.ts";
import type { Session } from "../../../lib/gel/session.ts";
import { secretData, SECRETS, secretText } from "../../../lib/kube/index.ts";
import { Stalled, type Scope } from "../../runtime/index.ts";

/** A condition's message holds 32 KiB. */
const MOST_LISTED = 400;

/** It outlives the Snapshot, so that one which is made again gives the same values. */
export async function ensureMaskKey({ applier, name, namespace }: Scope<Snapshot>): Promise<string> {
  const secret = nameEndingIn(name, "gel-mask");
  const key = secretText(await applier.find(SECRETS, secret), "key") || randomBytes(32).toString("base64");
  await applier.ensure(SECRETS, { metadata: { name: secret, namespace }, data: secretData({ key }) });
  return Buffer.from(key).toString("base64");
}

/** Finds all that can be found without reading a row. */
export async function checkMask(session: Session, mask: Mask): Promise<MaskPlan> {
  // The API server cannot check a field that is either a word or an object.
  const [issue] = maskSchema.safeParse(mask).error?.issues ?? [];
  if (issue) throw new BadMask(`the rule for ${String(issue.path[1])} is neither a built-in one nor {expression: "…"}`);
  const plan = planMask(await readStoredTypes(session), mask);
  await compileExpressions(session, plan);
  return plan;
}

export function asNotReady(error: unknown): never {
  if (error instanceof BadMask) throw new Stalled("MaskFailed", `The mask does not work: ${error.message}.`);
  if (!(error instanceof IncompleteMask)) throw error;
  const { properties } = error;
  const more = properties.length > MOST_LISTED ? ` and ${properties.length - MOST_LISTED} more` : "";
  const way = "Add each to spec.mask.rules or spec.mask.keep. gelctl snapshot suggest proposes rules.";
  throw new Stalled(
    "MaskIncomplete",
    `These properties have no rule: ${properties.slice(0, MOST_LISTED).join(", ")}${more}. ${way}`,
  );
}
