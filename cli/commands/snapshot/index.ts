import type { GroupDefinition } from "../../definition.ts";
import { CHANGE, COUNT, LIST, OUTPUT, TARGET, WAIT } from "../../options.ts";

export const snapshotCommands: GroupDefinition = {
  usage: "snapshot",
  summary: "Keep masked copies of a branch, from which previews start in seconds",
  commands: [
    {
      usage: "create <name>",
      summary: "Create a Snapshot of a Branch",
      options: [
        ...TARGET,
        { flags: "--mask <file>", help: "the rules, as snapshot suggest writes them", conflicts: ["unmasked"] },
        { flags: "--unmasked", help: "copy every row as it is" },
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
      summary: "Print a first mask for a Branch's schema",
      details: "It goes by the properties' names and types, and reads no row. Review it before you use it.",
      options: [...TARGET, OUTPUT],
      examples: ["snapshot suggest --branch production"],
      load: () => import("./suggest.ts"),
    },
  ],
};
