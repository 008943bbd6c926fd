import { z } from "zod";
import * as defaults from "../constants/defaults.ts";
import { destination, pathInDestination } from "./destination.ts";
import {
  dnsLabel,
  exactlyOneOf,
  isSet,
  objectName,
  passedOn,
  quantity,
  text,
  timestamp,
  unlessInherited,
  withRules,
  type Rule,
} from "./fields.ts";
import { resources } from "./resources.ts";

const storage = z.object({
  size: quantity
    .optional()
    .describe(`Of each server's volume, which grows to this and never shrinks. Default: ${defaults.DEFAULT_STORAGE}.`),
  storageClassName: objectName.optional().describe("For new volumes. Default: the cluster's default class."),
});

const archive = z.object({
  enabled: z.boolean().optional().describe("Default: true if `backups.destination` is a bucket."),
  retention: z
    .string()
    .regex(/^[1-9]\d{0,3}[dwm]$/)
    .optional()
    .describe(
      `How far back a recovery can go, in days, weeks or months. Default: ${defaults.DEFAULT_ARCHIVE_RETENTION}.`,
    ),
  baseBackupSchedule: z
    .string()
    .max(128)
    .regex(/^\s*(@[a-z]+|@every \S+|\S+(\s+\S+){4})\s*$/)
    .optional()
    .describe(
      `When to take a base backup, as a CronJob has it, in UTC. Default: "${defaults.DEFAULT_BASE_BACKUP_SCHEDULE}".`,
    ),
});

export const managedPostgres = withRules(
  z.object({
    instances: z
      .int32()
      .min(1)
      .max(9)
      .optional()
      .describe(`Postgres servers: a primary and its standbys. Default: ${defaults.DEFAULT_POSTGRES_INSTANCES}.`),
    storage: storage.optional().describe("The volumes."),
    resources: resources.optional().describe("For each Postgres server."),
    imageName: text
      .optional()
      .describe(`An image for CloudNativePG, of Postgres 14 to 17. Default: ${defaults.DEFAULT_POSTGRES_IMAGE}.`),
    durability: z
      .enum(["Required", "Preferred"])
      .optional()
      .describe(
        "Whether commits wait while no standby is there. Default: Required from 3 instances. With 2 it must be stated.",
      ),
    archive: archive.optional().describe("The WAL archive and base backups, in `backups.destination`."),
    overrides: passedOn.optional().describe("Merged into the Cluster's spec."),
  }),
  [
    "self.?durability.orValue('') != 'Required' || self.?instances.orValue(3) > 1",
    "durability Required needs a standby: set instances to 2 or more",
  ],
);

const lacksDurability = (root: "self" | "oldSelf"): string =>
  `(${isSet(root, "spec.postgres.managed.instances")} && ${root}.spec.postgres.managed.instances == 2 && !has(${root}.spec.postgres.managed.durability))`;

/** For the Instance's root. */
export const PAIR_STATES_DURABILITY: Rule[] = unlessInherited(
  `!${lacksDurability("self")}`,
  lacksDurability("oldSelf"),
  "with 2 instances, spec.postgres.managed must state its durability: add durability: Required, which stops writes while a server is away, or durability: Preferred, which can lose them in a failover",
);

export type ManagedPostgres = z.infer<typeof managedPostgres>;

export const instanceOrigin = withRules(
  z.object({
    archive: z
      .object({
        destination: destination.optional().describe("A bucket. Default: `backups.destination`."),
        path: pathInDestination.describe("The archive's path there, as `gelctl backup list --bucket` shows it."),
      })
      .optional()
      .describe("A WAL archive, which needs nothing else to be left."),
    instance: dnsLabel.optional().describe("An Instance in the same namespace, whose archive to take."),
    time: timestamp.optional().describe("The data as it was then. Default: the archive's end."),
  }),
  exactlyOneOf("archive", "instance"),
);

const standby = z.object({
  name: z.string().describe("Its pod."),
  lagBytes: z.number().describe("How much of the primary's WAL it has yet to replay."),
});

export const postgresStatus = z.object({
  primary: z.string().optional().describe("The pod that takes writes."),
  standbys: z.array(standby).optional().describe("Those that stream from it."),
  archivePath: z.string().optional().describe("Where in the destination its archive is."),
  archiveFailingSince: timestamp.optional().describe("Since when WAL cannot be archived, and piles up on the volume."),
  archiveGap: z
    .object({
      from: timestamp.describe("When the last WAL before the gap was archived."),
      until: timestamp.optional().describe("The end of the first base backup after it, once there is one."),
    })
    .optional()
    .describe("The newest time that cannot be recovered, because WAL is missing from the archive."),
  baseBackupFailingSince: timestamp.optional().describe("Since when base backups fail."),
  retentionOverdueSince: timestamp.optional().describe("When the oldest base backup should have been deleted."),
});

export type PostgresStatus = z.infer<typeof postgresStatus>;

export const recoveryWindow = z.object({
  from: timestamp.describe("The end of the oldest base backup."),
  until: timestamp.describe("The last commit that is known to be in the archive."),
});
