import { z } from "zod";
import { BUILT_IN_RULES } from "../../lib/gel/mask/rules.ts";
import type { Metadata } from "../../lib/kube/objects.ts";
import { DEFAULT_SPARES } from "../constants/defaults.ts";
import { KINDS } from "../constants/labels.ts";
import type { Definition } from "./definition.ts";
import * as field from "./fields.ts";
import { dnsLabel, objectName, timestamp, withRules } from "./fields.ts";

const schemaName = z.string().min(1).max(512);

/** A schema can describe a string or an object only by leaving the type out. */
const rule = z.union([z.enum(BUILT_IN_RULES), z.strictObject({ expression: z.string().min(1) })]).meta({
  "x-untyped": true,
  pattern: `^(${BUILT_IN_RULES.join("|")})$`,
  required: ["expression"],
  maxProperties: 1,
});

export const mask = z.strictObject({
  rules: z
    .record(z.string(), rule)
    .optional()
    .describe(
      `By property, such as \`default::User.email\`: ${BUILT_IN_RULES.map((name) => `\`${name}\``).join(", ")}, or \`{expression: <EdgeQL>}\`.`,
    ),
  keep: z
    .array(schemaName)
    .optional()
    .describe(
      "Properties that are copied as they are. `default::Movie.*` stands for all of a type's, also future ones.",
    ),
  delete: z.array(schemaName).optional().describe("Types whose objects are left out, with those of their descendants."),
});

const spec = withRules(
  z.object({
    branch: objectName.describe("The Branch to copy, in the same namespace."),
    to: z
      .object({
        instance: dnsLabel.describe("The Instance."),
        namespace: dnsLabel
          .optional()
          .describe("Its namespace, if another. It must list this one in `allowSnapshotsFrom`."),
      })
      .optional()
      .describe("Where it is kept, and where Branches can start from it. Default: the Branch's Instance."),
    schedule: z
      .string()
      .min(1)
      .max(128)
      .optional()
      .describe("When it is taken again, written as in a CronJob. Default: once, and again on request."),
    timeZone: z.string().min(1).max(64).optional().describe("The schedule's, such as Europe/Berlin. Default: UTC."),
    spares: z
      .int32()
      .min(0)
      .max(32)
      .optional()
      .describe(`Copies to keep ready, each of which becomes a Branch in seconds. Default: ${DEFAULT_SPARES}.`),
    mask: z
      .object(mask.shape)
      .optional()
      .describe("A rule or a `keep` for every stored property. Required, unless `unmasked` is true."),
    unmasked: z.boolean().optional().describe("Copy every row as it is, in place of a `mask`."),
    suspend: field.suspend,
  }),
  ["has(self.schedule) || !has(self.timeZone)", "timeZone goes with schedule"],
  ["!has(self.mask) || !self.?unmasked.orValue(false)", "set either mask or unmasked: true"],
);

const status = field.commonStatus.extend({
  instance: z.string().optional().describe("The Instance that has it, as namespace/name."),
  takenAt: timestamp.optional().describe("The time of the rows that new Branches get."),
  revision: z.string().optional().describe("The last migration that it has."),
  masked: z.boolean().optional().describe("Whether it was masked."),
  kept: z.array(z.string()).optional().describe("The properties that the masked copy has as they are in the source."),
  fromExpressions: z
    .array(z.string())
    .optional()
    .describe("The properties that the masked copy has from an expression, which sees the original values."),
  readySpares: z.int32().optional().describe("How many copies are ready."),
  nextRefresh: timestamp.optional().describe("When the schedule asks for the next one. In the past while that fails."),
});

export type SnapshotSpec = z.infer<typeof spec>;

export interface Snapshot {
  metadata: Metadata;
  spec: SnapshotSpec;
  status?: z.infer<typeof status>;
}

const isDecided = (object: string): string => `(has(${object}.spec.mask) || ${object}.spec.?unmasked.orValue(false))`;

export const snapshotDefinition: Definition = {
  kind: KINDS.snapshot,
  shortName: "gelsn",
  description: "A copy of a Branch's rows, masked and without its secrets, from which other Branches start.",
  spec: spec.describe("What is wanted."),
  status,
  rules: [
    ["size(self.metadata.name) <= 63", "a Snapshot's name has at most 63 characters"],
    ...field.unlessInherited(
      isDecided("self"),
      `!${isDecided("oldSelf")}`,
      "a Snapshot needs spec.mask, which gelctl snapshot suggest proposes, or spec.unmasked: true to copy every row as it is",
    ),
  ],
  columns: [
    { name: "Branch", type: "string", jsonPath: ".spec.branch" },
    { name: "Taken", type: "date", jsonPath: ".status.takenAt" },
    { name: "Spares", type: "integer", jsonPath: ".status.readySpares" },
    { name: "Instance", type: "string", jsonPath: ".status.instance", priority: 1 },
    { name: "Revision", type: "string", jsonPath: ".status.revision", priority: 1 },
  ],
};
