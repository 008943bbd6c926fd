import { z } from "zod";
import type { Metadata } from "../../lib/kube/objects.ts";
import { DEFAULT_KEEP } from "../constants/defaults.ts";
import { KINDS } from "../constants/labels.ts";
import type { Definition } from "./definition.ts";
import { destination } from "./destination.ts";
import { dnsLabel, objectName, timestamp, withRules } from "./fields.ts";
import * as field from "./fields.ts";

/** `Instance.spec.backups`. */
export const backupPolicy = z.object({
  destination: destination.describe("Where the backups of this Instance's branches go."),
  schedule: z
    .string()
    .min(1)
    .max(128)
    .optional()
    .describe(
      "When every branch but previews is backed up, written as in a CronJob, or `never`. Default: daily, between 01:00 and 05:00.",
    ),
  timeZone: z.string().min(1).max(64).optional().describe("The schedule's, such as Europe/Berlin. Default: UTC."),
  keep: z
    .int32()
    .min(1)
    .max(1000)
    .optional()
    .describe(
      `Good scheduled backups to keep for each branch, as many from before migrations, and as many from before resets. Backups that you create yourself are never pruned. Default: ${DEFAULT_KEEP}.`,
    ),
  verify: z
    .boolean()
    .optional()
    .describe("Whether each backup is restored to a scratch branch and checked. Default: true."),
  encryption: z
    .object({
      keySecretRef: field.secretKeyRef.describe("A file from `age-keygen`. Its first key encrypts, and any decrypts."),
    })
    .optional()
    .describe("Encrypts each dump before it leaves its Job. It does not cover the WAL archive."),
});

const spec = withRules(
  z.object({
    branch: objectName.optional().describe("The Branch to back up."),
    instance: dnsLabel.optional().describe("For a branch that has no Branch object: its Instance."),
    name: field.gelName.optional().describe("With `instance`: the branch's name in Gel."),
    verify: z.boolean().optional().describe("Restore it to a scratch branch and check it. Default: the Instance's."),
    destination: destination.optional().describe("Default: the Instance's."),
    deletionPolicy: z
      .enum(["Retain", "Delete"])
      .optional()
      .describe("Whether the files outlive this object. The only field that can be changed. Default: Retain."),
  }),
  field.exactlyOneOf("branch", "instance"),
  ["has(self.instance) == has(self.name)", "instance and name go together"],
  ...["branch", "instance", "name", "verify", "destination"].map(field.immutable),
);

const verification = z.object({
  result: z
    .enum(["Pending", "Passed", "Failed", "Skipped"])
    .describe("Whether it restored with its revision and row counts. It is skipped for lack of disk space."),
  time: timestamp.optional().describe("When it was tried."),
  error: z.string().optional().describe("Why it failed or was skipped."),
});

const status = field.commonStatus.extend({
  instance: z.string().optional().describe("The Instance that it is from."),
  name: z.string().optional().describe("The branch's name in Gel."),
  lineage: z.string().optional().describe("The branch's id, which differs for one that was made again."),
  destination: destination.optional().describe("Where it is kept."),
  path: z.string().optional().describe("The dump's path there, as `from.dump` takes it."),
  location: z.string().optional().describe("The dump's whole address, once it is complete."),
  taken: timestamp.optional().describe("The moment that it shows."),
  completed: timestamp.optional().describe("When it was found complete."),
  bytes: z.int().optional().describe("The dump's size."),
  sha256: z.string().optional().describe("The dump's digest."),
  encryptedTo: z.string().optional().describe("The public key, if the dump is encrypted."),
  keySecretRef: field.secretKeyRef.optional().describe("Where its private key was when the dump was taken."),
  revision: z.string().optional().describe("The last migration in it."),
  serverVersion: z.string().optional().describe("The version of Gel that wrote it."),
  rows: z.int().optional().describe("Its objects, with the rows of multi links and properties."),
  diskBytes: z.int().optional().describe("What the branch took on disk, and so about what a restore needs."),
  verification: verification.optional().describe("The test restore, unless `verify` is false."),
  downloadJob: z.string().optional().describe("The Job that served the last `gelctl backup download`."),
});

export type BackupSpec = z.infer<typeof spec>;
export type BackupStatus = z.infer<typeof status>;
export type BackupPolicy = z.infer<typeof backupPolicy>;

export interface Backup {
  metadata: Metadata;
  /** A Backup cannot be suspended. */
  spec: BackupSpec & { suspend?: undefined };
  status?: BackupStatus;
}

export const backupDefinition: Definition = {
  kind: KINDS.backup,
  shortName: "gelbk",
  description: "One dump of one branch, with its secrets, in a bucket or on a volume.",
  spec: spec.describe("What is wanted."),
  status,
  rules: [["size(self.metadata.name) <= 63", "a Backup's name has at most 63 characters"]],
  columns: [
    { name: "Instance", type: "string", jsonPath: ".status.instance" },
    { name: "Branch", type: "string", jsonPath: ".status.name" },
    { name: "Bytes", type: "integer", jsonPath: ".status.bytes" },
    { name: "Verified", type: "string", jsonPath: ".status.verification.result" },
    { name: "Location", type: "string", jsonPath: ".status.location", priority: 1 },
  ],
};
