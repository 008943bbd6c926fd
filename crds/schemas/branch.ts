import { z } from "zod";
import type { Metadata } from "../../lib/kube/objects.ts";
import { DEFAULT_LOCK_TIMEOUT } from "../constants/defaults.ts";
import { SHORT_DURATION } from "../constants/duration.ts";
import { KINDS } from "../constants/labels.ts";
import { branchConfig } from "./branch-config.ts";
import type { Definition } from "./definition.ts";
import { destination, pathInDestination } from "./destination.ts";
import * as field from "./fields.ts";
import { dnsLabel, objectName, stringMap, timestamp, withRules } from "./fields.ts";

const shortDuration = z.string().max(16).regex(SHORT_DURATION);

const dump = z.object({
  destination: destination.optional().describe("Default: the Instance's."),
  path: pathInDestination.describe("The dump's path there, as `gelctl backup list --bucket` shows it."),
});

const origin = withRules(
  z.object({
    branch: objectName.optional().describe("A Branch on the same Instance to copy. The copy gets none of its secrets."),
    data: z.boolean().optional().describe("Whether the rows are copied too. Default: only the schema and history."),
    time: timestamp.optional().describe("That branch as it was then, with its rows, from the Instance's WAL archive."),
    snapshot: objectName.optional().describe("A Snapshot that is kept on this Branch's Instance."),
    namespace: dnsLabel.optional().describe("The Snapshot's namespace, if another."),
    backup: objectName.optional().describe("A Backup in the same namespace to restore."),
    dump: dump.optional().describe("A dump in a bucket or on a volume to restore, which needs no Backup object."),
    keepSecrets: z
      .boolean()
      .optional()
      .describe("Whether a restore keeps the secrets. Default: only in the namespace, Instance and branch of origin."),
    upload: z
      .string()
      .max(32)
      .regex(/^\d+-[0-9a-f]+$/)
      .optional()
      .describe("Set by `gelctl backup import`: what it has sent to the server. It can be used once."),
    empty: z.literal(true).optional().describe("Start from nothing."),
  }),
  field.exactlyOneOf("branch", "backup", "dump", "upload", "empty", "snapshot"),
  ["has(self.snapshot) || !has(self.__namespace__)", "namespace goes with snapshot"],
  [
    "has(self.backup) || has(self.dump) || has(self.time) || !has(self.keepSecrets)",
    "keepSecrets goes with backup, dump or time",
  ],
  [
    "!has(self.time) || has(self.branch) && self.?data.orValue(true)",
    "time goes with branch, and always brings the rows",
  ],
  ["has(self.branch) || !has(self.data)", "data goes with branch"],
);

const check = z.object({
  name: dnsLabel.describe("Names the check in messages."),
  query: z.string().min(1).max(16_384).describe("Read-only EdgeQL that must return true within 30 seconds."),
});

const migrations = withRules(
  z.object({
    configMaps: z
      .array(objectName)
      .min(1)
      .max(256)
      .optional()
      .describe("ConfigMaps whose keys together are the migration files and fixups, or the parts of a pack."),
    promoteFrom: z
      .object({
        branch: objectName.describe("The Branch to follow."),
        namespace: dnsLabel.optional().describe("Its namespace, if another; it must allow this one."),
      })
      .optional()
      .describe("Take the migrations that another Branch has applied."),
    toRevision: z
      .string()
      .regex(/^m1[a-z2-7]{0,52}$/)
      .optional()
      .describe("Stop at this id, or at the only one with this prefix. Default: the last."),
    rehearse: z
      .boolean()
      .optional()
      .describe(
        "Try pending migrations on a copy of the data first. Default: true if protected, or with `checks` or `maxLockTime`.",
      ),
    lockTimeout: shortDuration
      .optional()
      .describe(
        `How long a migration may queue for a lock before it steps back. 0s: no limit. Default: ${DEFAULT_LOCK_TIMEOUT}.`,
      ),
    maxLockTime: shortDuration
      .optional()
      .describe("A migration whose rehearsal blocks a type for longer needs approval. Default: no limit."),
    checks: field.keyedList(check, "name", 32).optional().describe("Queries to run on the rehearsal's copy."),
    backupFirst: z
      .boolean()
      .optional()
      .describe(
        "Migrate only after a fresh backup. Default: with a destination, if protected or if data would be lost.",
      ),
    approvedRestore: z
      .string()
      .min(1)
      .max(64)
      .optional()
      .describe("After a restore: `status.unapprovedRestore`, at first the reset's token. It lets the migrations run."),
    destructive: z
      .enum(["RequireApproval", "Allow"])
      .optional()
      .describe(
        "What to do about steps that would lose data or drop an access policy. Default: Allow for a preview, else RequireApproval.",
      ),
    approvedRevision: z
      .string()
      .regex(/^m1[a-z2-7]{52}$/)
      .optional()
      .describe("The whole id of the target revision whose destructive or slow steps are approved."),
  }),
  [
    "has(self.configMaps) ? !has(self.promoteFrom) : has(self.promoteFrom) || has(self.destructive)",
    "set exactly one of configMaps, promoteFrom; only a development branch has destructive alone",
  ],
  ["!has(self.checks) || self.?rehearse.orValue(true)", "checks run in the rehearsal, so rehearse cannot be false"],
  [
    "!has(self.maxLockTime) || self.?rehearse.orValue(true)",
    "maxLockTime is measured in the rehearsal, so rehearse cannot be false",
  ],
);

const connection = z.object({
  secretName: objectName.optional().describe("Default: `<name of this object>-connection`."),
  permissions: field.permissions.optional().describe("Permissions beyond reading and writing the branch's data."),
  labels: stringMap.optional().describe("Labels for the Secret, and for the public one."),
  annotations: stringMap.optional().describe("Annotations for the Secret, and for the public one."),
});

const reset = withRules(
  z.object({
    token: z.string().min(1).max(64).describe("Any text. Each token is tried once, now, and never again."),
    from: origin.optional().describe("What to rebuild it from. Default: `spec.from`, or nothing."),
    undo: z
      .string()
      .max(64)
      .optional()
      .describe("Instead of `from`: the id of a branch in `status.replaced` to bring back."),
    adopt: z
      .literal(true)
      .optional()
      .describe("Instead of `from`, for a lost branch: use the other branch that has its name on the server."),
    confirm: z.string().max(253).optional().describe("This Branch's own name. It lets the request pass `protected`."),
  }),
  [
    "(has(self.from) ? 1 : 0) + (has(self.undo) ? 1 : 0) + (has(self.adopt) ? 1 : 0) <= 1",
    "set at most one of from, undo and adopt",
  ],
);

const spec = withRules(
  z.object({
    instance: dnsLabel.describe("An Instance in the same namespace. Immutable."),
    name: field.gelName.optional().describe("The branch's name in Gel. Immutable. Default: this object's name."),
    from: origin.optional().describe("What a new branch starts as. Read at creation and on reset. Default: nothing."),
    migrations: migrations.optional().describe("Where the schema comes from, and what guards it."),
    allowPromotionTo: z.array(dnsLabel).max(256).optional().describe("Other namespaces that may follow this Branch."),
    config: branchConfig.optional().describe("Settings by Gel's names, and the auth, AI and mail providers."),
    connection: connection.optional().describe("The Secret that applications use."),
    reset: reset.optional().describe("Replaces the branch, and so its data. The Secret stays the same."),
    protected: z
      .boolean()
      .optional()
      .describe("While true, the branch is never dropped, a reset needs `confirm`, and migrations are rehearsed."),
    ttl: field.duration
      .optional()
      .describe("Makes this a preview, dropped this long after the `ttl` was set or the branch was last reset."),
    deletionPolicy: z
      .enum(["Retain", "Delete"])
      .optional()
      .describe("Whether the branch outlives this object. Default: Delete for a preview that made it, else Retain."),
    suspend: field.suspend,
  }),
  field.immutable("instance"),
  field.immutable("name"),
);

const run = z.object({
  from: z.string().describe("The revision before."),
  to: z.string().describe("The revision reached."),
  started: timestamp.describe("When it started."),
  seconds: z.number().describe("How long it took."),
  error: z.string().optional().describe("Why it stopped early."),
});

const block = z.object({
  type: z.string().describe("Such as `default::User`, or `default::User.friends` for a multi link or property."),
  seconds: z.number().describe("For how long."),
  reads: z.boolean().describe("Whether reads wait too, and not only writes."),
});

const cost = z.object({
  seconds: z.number().describe("How long it ran, with Gel's compiling, during which nothing is blocked."),
  blocks: z
    .array(block)
    .optional()
    .describe("The ten types that it blocked longest. Absent if the server does not show its locks."),
});

const step = z.object({
  revision: z.string().describe("The migration's id."),
  destructive: z
    .array(z.string())
    .optional()
    .describe("Its steps that would lose data, each with how many objects it touches."),
  rehearsal: cost.optional().describe("What it cost on a copy of the data."),
});

const resetStatus = z.object({
  token: z.string().optional().describe("`spec.reset.token`."),
  phase: z.enum(["None", "Pending", "Done", "Failed"]).optional().describe("Only a pending reset can still act."),
  deadline: timestamp.optional().describe("It fails unless it is running by then."),
  confirmed: z.boolean().optional().describe("Whether `confirm` came with the token."),
  attempts: z.int32().optional().describe("How often it has been started."),
  errors: z.int32().optional().describe("How many of those attempts have ended in an error."),
  error: z.string().optional().describe("Why it waits, or why it has failed."),
});

const replaced = z.object({
  id: z.string().describe("What `reset.undo` takes."),
  time: timestamp.describe("When it was replaced."),
  until: timestamp.describe("When it is dropped."),
  backup: z.string().optional().describe("The Backup that was taken of it first."),
});

const status = field.commonStatus.extend({
  revision: z.string().optional().describe("The last migration that the branch has."),
  targetRevision: z.string().optional().describe("The last migration that it should have."),
  applied: z.int32().optional().describe("How many migrations it has."),
  pending: z.int32().optional().describe("How many it lacks."),
  plan: z.array(step).optional().describe("Pending migrations: the first 50, and up to 200 more that are destructive."),
  runs: z.array(run).optional().describe("The last five migration runs, newest first."),
  backup: z.string().optional().describe("The Backup that was last taken before migrations."),
  unapprovedRestore: z
    .string()
    .optional()
    .describe("While migrations wait after a restore: what `approvedRestore` needs."),
  secretName: z.string().optional().describe("The connection Secret, once it is published."),
  expires: timestamp.optional().describe("When a preview is dropped."),
  reset: resetStatus.optional().describe("What has become of `spec.reset`."),
  replaced: z.array(replaced).optional().describe("The branches that resets have replaced in the last day."),
  resetToken: z.string().optional().describe("`spec.reset.token`, once it has been acted on."),
  usedResetTokens: z.array(z.string()).optional().describe("The last 100 tokens that were used. None acts again."),
  refusedResetToken: z.string().optional().describe("`spec.reset.token`, if it was refused or has failed."),
  dataId: z.string().optional().describe("The Instance's `dataId` when the branch was last seen."),
  credentialsOverlapEnds: timestamp.optional().describe("After a rotation: when the old credentials stop working."),
});

export type BranchSpec = z.infer<typeof spec>;
export type BranchStatus = z.infer<typeof status>;
export type Reset = z.infer<typeof reset>;
export type ResetStatus = z.infer<typeof resetStatus>;
export type Origin = z.infer<typeof origin>;
export type Cost = z.infer<typeof cost>;
export type Check = z.infer<typeof check>;
export type MigrationRun = z.infer<typeof run>;

export interface Branch {
  metadata: Metadata;
  spec: BranchSpec;
  status?: BranchStatus;
}

export const branchDefinition: Definition = {
  kind: KINDS.branch,
  shortName: "gelb",
  description: "A branch on an Instance, with its migrations, configuration and connection Secret.",
  spec: spec.describe("What is wanted."),
  status,
  rules: [
    ["size(self.metadata.name) <= 63", "a Branch's name has at most 63 characters"],
    ["has(self.spec.name) || size(self.metadata.name) <= 51", "a name in Gel has at most 51 characters: set spec.name"],
  ],
  columns: [
    { name: "Instance", type: "string", jsonPath: ".spec.instance" },
    { name: "Applied", type: "integer", jsonPath: ".status.applied" },
    { name: "Pending", type: "integer", jsonPath: ".status.pending" },
    { name: "Expires", type: "string", jsonPath: ".status.expires" },
    { name: "Revision", type: "string", jsonPath: ".status.revision", priority: 1 },
  ],
};
