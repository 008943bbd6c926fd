import type { GroupDefinition, OptionDefinition } from "../../definition.ts";
import { CHANGE, CREDENTIALS, DURATION_TEXT, INSTANCE, LIST, OUTPUT, WAIT, YES } from "../../options.ts";

const ORIGIN: OptionDefinition[] = [
  { flags: "--from <branch>", help: "copy this Branch's schema; in a project, the current one by default" },
  { flags: "--copy-data", help: "copy the rows too" },
  { flags: "--empty", help: "start from nothing", conflicts: ["from", "copyData"] },
  { flags: "--ttl <duration>", help: "drop it after this long", value: DURATION_TEXT },
];

export const branchCommands: GroupDefinition = {
  usage: "branch",
  summary: "Make, compare and promote branches",
  commands: [
    {
      usage: "create <name>",
      summary: "Create a Branch",
      details: "A branch that the server already has under that name, such as main, is adopted as it is.",
      options: [
        INSTANCE,
        ...ORIGIN,
        { flags: "--migrations <configmap>", help: "take migrations from this ConfigMap", repeatable: true },
        { flags: "--gel-name <name>", help: "the branch's name in Gel, if another" },
        { flags: "--protected", help: "never drop or reset it, and guard its migrations", conflicts: ["ttl"] },
        ...CHANGE,
      ],
      examples: [
        "branch create pr-42 --from staging --copy-data --ttl 72h",
        "branch create production --gel-name main --migrations app-migrations --protected",
      ],
      load: () => import("./create.ts"),
    },
    {
      usage: "list",
      summary: "List the Branches",
      options: [{ ...INSTANCE, help: "only this Instance's" }, ...LIST],
      examples: ["branch list", "branch list --instance app -o json"],
      load: () => import("./list.ts"),
    },
    {
      usage: "status [branch]",
      summary: "Show a Branch with its pending migrations and last runs",
      options: [OUTPUT],
      examples: ["branch status production"],
      load: () => import("./status.ts"),
    },
    {
      usage: "drop <branch>",
      summary: "Drop a branch with its data, and delete its Branch",
      options: [YES, ...WAIT],
      examples: ["branch drop pr-42"],
      load: () => import("./drop.ts"),
    },
    {
      usage: "credentials [branch]",
      summary: "Print or rotate the credentials that applications use",
      details: "The address is the Service's, which works inside the cluster.",
      options: [
        ...CREDENTIALS,
        { flags: "--rotate", help: "publish new ones; the old ones keep working for an overlap" },
        { flags: "--retire", help: "end the overlap now", conflicts: ["rotate"] },
        YES,
        ...WAIT,
      ],
      examples: ["branch credentials production --env", "branch credentials production --rotate"],
      load: () => import("./credentials.ts"),
    },
  ],
};
