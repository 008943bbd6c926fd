import type { GroupDefinition, OptionDefinition } from "../../definition.ts";
import { CHANGE, COUNT, LIST, OUTPUT, SCHEMA_DIR, TARGET, WAIT } from "../../options.ts";

const MASKING: OptionDefinition[] = [
  { flags: "--mask <file>", help: "the rules, as snapshot suggest writes them", conflicts: ["unmasked"] },
  { flags: "--unmasked", help: "copy every row as it is" },
];

export const snapshotCommands: GroupDefinition = {
  usage: "snapshot",
  summary: "Keep masked copies of a branch, from which previews start in seconds",
  commands: [
    {
      usage: "create <name>",
      summary: "Create a Snapshot of a Branch",
      options: [
        ...TARGET,
        ...MASKING,
        { flags: "--to <instance>", help: "keep it on this Instance, which can be written as NAMESPACE/NAME" },
        { flags: "--schedule <cron>", help: "take it again at these times" },
        { flags: "--time-zone <name>", help: "the schedule's; UTC by default" },
        { flags: "--spares <count>", help: "how many copies to keep ready; 1 by default", value: COUNT },
        ...CHANGE,
      ],
      examples: [
        "snapshot create nightly --branch production --mask mask.yaml --to previews/app --schedule '0 4 * * *'",
      ],
      load: () => import("./create.ts"),
    },
    {
      usage: "update <snapshot>",
      summary: "Give a Snapshot another mask, and take it again",
      details: "A copy that lets out more than the new mask is dropped at once.",
      options: [...MASKING, ...CHANGE],
      examples: ["snapshot update nightly --mask mask.yaml"],
      load: () => import("./update.ts"),
    },
    {
      usage: "list",
      summary: "List the Snapshots",
      options: LIST,
      examples: ["snapshot list"],
      load: () => import("./list.ts"),
    },
    {
      usage: "status <snapshot>",
      summary: "Show a Snapshot, its spares, and each property that its copy has unmasked",
      options: [OUTPUT],
      examples: ["snapshot status nightly"],
      load: () => import("./status.ts"),
    },
    {
      usage: "refresh <snapshot>",
      summary: "Take a Snapshot again now",
      details: "Branches that were made from the last one keep their rows.",
      options: WAIT,
      examples: ["snapshot refresh nightly"],
      load: () => import("./refresh.ts"),
    },
    {
      usage: "suggest",
      summary: "Print a first mask for a Branch's schema, or add rules for new properties to a mask's file",
      details:
        "It goes by names, types and constraints, and reads no row. It keeps nothing: a DECIDE comment marks each property that is left to you. With --update or --schema-dir, the schema is that of your migration files.",
      options: [
        ...TARGET,
        { flags: "--update <file>", help: "add to this mask or Snapshot manifest, and leave its entries as they are" },
        SCHEMA_DIR,
        OUTPUT,
      ],
      examples: [
        "snapshot suggest --branch production",
        "snapshot suggest --branch staging --update deploy/snapshot.yaml",
      ],
      load: () => import("./suggest.ts"),
    },
  ],
};
