import type { Step } from "../../../../lib/gel/migrations/plan.ts";
import type { Advance } from "../../../provision/migrate.ts";

/** Where a branch is, and where its migrations lead. */
export interface Position {
  revision?: string;
  target?: string;
}

/** The migrations that a branch lacks, as the gates, the rehearsal and the run all see them. */
export interface Proposal extends Position {
  target: string;
  /** How many it has. */
  applied: number;
  plan: Advance;
  /** Only what touches rows is destructive here. */
  steps: Step[];
}
