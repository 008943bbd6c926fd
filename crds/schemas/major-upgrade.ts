import { z } from "zod";

const id = z.string().min(1).max(32);

/** Each field holds the id of one upgrade, so that an old manifest says nothing about a later one. */
export const upgradeDecision = z.object({
  acceptDataLoss: id
    .optional()
    .describe(
      "`status.upgrade.id` or `status.move.id`: lets the spec go back to the old storage, which loses every write since. It acts when it is set, or never.",
    ),
  deleteOldStorage: id
    .optional()
    .describe("`status.upgrade.id` or `status.move.id`: lets the old storage go, and the way back with it."),
});

export const upgradeStatus = z.object({
  phase: z
    .enum(["Checking", "Checked", "Moving", "Failed", "Switched", "GoingBack", "WentBack"])
    .describe("Clients cannot connect while it is Moving or GoingBack."),
  from: z.string().describe("The old version."),
  to: z.string().describe("The new version."),
  id: z.string().optional().describe("Names the switch, by its time in UTC."),
  oldStorage: z.string().optional().describe("The old PVC or Postgres tenant id, until it is let go."),
  newStorage: z.string().describe("The new PVC or Postgres tenant id."),
});

export type UpgradeStatus = z.infer<typeof upgradeStatus>;

export const moveStatus = upgradeStatus.pick({ phase: true, id: true }).extend({
  oldStorage: z.string().describe("The PVC or Postgres tenant that the data comes from."),
});
