// Whether a copy's rows are those that a Snapshot's spec allows. No status has a say in that.
import { shortHash, type Snapshot } from "../../crds/index.ts";
import { excessOf, type Exposure } from "../../lib/gel/mask/exposure.ts";

export interface Contents {
  masked: boolean;
  /** A hash of what the spec said about its contents. */
  inputs: string;
  /** Of a masked copy. */
  exposure?: Exposure;
}

/** A copy that waits for a decision is neither served nor dropped. Without a mask, no property is listed. */
export type Holds = { undecided: string[] } | undefined;

const EVERYTHING = ["every property"];

/** A change to any of this makes a copy out of date. */
export function inputsOf({ spec: { branch, mask } }: Snapshot): string {
  const rules = mask && Object.entries(mask.rules ?? {}).sort(([a], [b]) => (a < b ? -1 : 1));
  return shortHash([branch, rules, mask?.keep, mask?.delete], 16);
}

export function isDecided({ spec }: Snapshot): boolean {
  return spec.mask !== undefined || spec.unmasked === true;
}

/** What the copy lets out beyond the spec's mask. With any of it, the copy is withdrawn. */
export function letOutBy({ masked, inputs, exposure }: Contents, snapshot: Snapshot): string[] {
  const { mask } = snapshot.spec;
  if (!mask || (masked && inputs === inputsOf(snapshot))) return [];
  return exposure ? excessOf(exposure, mask).forbidden : EVERYTHING;
}

export function holdsOn({ exposure }: Contents, snapshot: Snapshot): Holds {
  const { mask } = snapshot.spec;
  const undecided = mask && exposure ? excessOf(exposure, mask).undecided : [];
  return undecided.length > 0 || !isDecided(snapshot) ? { undecided } : undefined;
}
