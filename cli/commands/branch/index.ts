import type { GroupDefinition, OptionDefinition } from "../../definition.ts";
import {
  CHANGE,
  CONFIRM,
  CREDENTIALS,
  DURATION_TEXT,
  INSTANCE,
  LIST,
  OUTPUT,
  SKIP_HOOKS,
  TIMEOUT,
  WAIT,
  YES,
} from "../../options.ts";

const ORIGIN: OptionDefinition[] = [
  { flags: "--from <branch>", help: "copy this Branch's schema; in a project, the current one by default" },
  { flags: "--copy-data", help: "copy the rows too" },
  { flags: "--empty", help: "start from nothing", conflicts: ["from", "copyData"] },
  { flags: "--ttl <duration>", help: "drop it after this long", value: DURATION_TEXT },
];

const AT: OptionDefinition = {
  flags: "--at <time>",
  help: 'take the branch with its rows as it was then, such as "2026-12-24 09:14" or "10 minutes ago"',
};

const SNAPSHOT: OptionDefinition = {
  flags: "--snapshot <snapshot>",
  help: "start from this Snapshot, which can be written as NAMESPACE/NAME",
  conflicts: ["from", "copyData", "empty", "at"],
};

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
        AT,
        SNAPSHOT,
        { flags: "--migrations <configmap>", help: "take migrations from this ConfigMap", repeatable: true },
        { flags: "--gel-name <name>", help: "the branch's name in Gel, if another" },
        {
          flags: "--protected",
          help: "never drop it, reset it only with --confirm, and rehearse its migrations",
          conflicts: ["ttl"],
        },
        ...CHANGE,
      ],
      examples: [
        "branch create pr-42 --from staging --copy-data --ttl 72h",
        "branch create pr-43 --snapshot production/nightly --ttl 72h",
        "branch create before-the-accident --from production --at '10 minutes ago'",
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
      usage: "history [branch]",
      summary: "List a branch's migrations, approvals, rehearsals, resets and restores",
      details:
        "The list is kept in the database, and reading it takes admin's credentials. Who asked is what each client said of itself.",
      options: [OUTPUT],
      examples: ["branch history production", "branch history production -o json"],
      load: () => import("./history.ts"),
    },
    {
      usage: "error [branch]",
      summary: "Print in full the last error that the status shows only in part",
      details:
        "The error of a migration, an index or a check can quote rows. So it stays in the database, and reading it takes admin's credentials.",
      examples: ["branch error production"],
      load: () => import("./error.ts"),
    },
    {
      usage: "drop <branch>",
      summary: "Drop a branch with its data, and delete its Branch",
      options: [
        { flags: "--replaced", help: "drop only the branches that its resets have replaced, to free their disk space" },
        YES,
        CONFIRM,
        ...WAIT,
      ],
      examples: ["branch drop pr-42", "branch drop production --replaced --confirm production"],
      load: () => import("./drop.ts"),
    },
    {
      usage: "credentials [branch]",
      summary: "Print or rotate the credentials that applications use",
      details:
        "The address is the Service's, which works inside the cluster. With --public it is the Instance's spec.public.",
      options: [
        ...CREDENTIALS,
        {
          flags: "--public",
          help: "print variables for an application outside the cluster, with the password",
          conflicts: ["localPort"],
        },
        { flags: "--rotate", help: "publish new ones; the old ones keep working for an overlap" },
        { flags: "--retire", help: "end the overlap now", conflicts: ["rotate"] },
        YES,
        ...WAIT,
      ],
      examples: [
        "branch credentials production --env",
        "branch credentials production --public",
        "branch credentials production --rotate",
      ],
      load: () => import("./credentials.ts"),
    },

    {
      usage: "switch <branch>",
      summary: "Make a Branch the project's current one",
      options: [
        { flags: "-c, --create", help: "create it if there is none" },
        ...ORIGIN,
        SNAPSHOT,
        SKIP_HOOKS,
        TIMEOUT,
      ],
      examples: [
        "branch switch main",
        "branch switch --create feature --copy-data",
        "branch switch --create pr-43 --snapshot production/nightly --ttl 7d",
      ],
      load: () => import("./switch.ts"),
    },
    {
      usage: "current",
      summary: "Print the project's current Branch",
      examples: ["branch current"],
      load: () => import("./current.ts"),
    },
    {
      usage: "reset [branch]",
      summary: "Rebuild a branch from its source, with the same credentials",
      options: [
        { flags: "--from <branch>", help: "copy this Branch, in place of spec.from" },
        { flags: "--copy-data", help: "copy the rows too" },
        AT,
        SNAPSHOT,
        {
          flags: "--undo <id>",
          help: "bring back a branch that a reset or restore has replaced; `branch status` lists them",
          conflicts: ["from", "copyData", "at", "snapshot"],
        },
        {
          flags: "--adopt",
          help: "for a lost Branch: use the other branch that has its name on the server",
          conflicts: ["from", "copyData", "at", "snapshot", "undo"],
        },
        YES,
        CONFIRM,
        ...CHANGE,
      ],
      examples: ["branch reset pr-42", "branch reset staging --from production --copy-data"],
      load: () => import("./reset.ts"),
    },
    {
      usage: "wipe [branch]",
      summary: "Empty a branch, with the same credentials",
      details: "A Branch with spec.migrations gets them again. Any other is left without a schema.",
      options: [YES, CONFIRM, SKIP_HOOKS, ...CHANGE],
      examples: ["branch wipe dev"],
      load: () => import("./wipe.ts"),
    },
    {
      usage: "diff <branch> [other]",
      summary: "Compare the histories and schemas of two Branches",
      details: "The second is the project's current one by default. Either can be written as NAMESPACE/NAME.",
      options: [OUTPUT],
      examples: ["branch diff production staging"],
      load: () => import("./diff.ts"),
    },
    {
      usage: "promote <from> <to>",
      summary: "Give a Branch the migrations that another has applied",
      details:
        "It shows the plan, asks, and pins the target to the source's revision. No data moves. Either can be written as NAMESPACE/NAME.",
      options: [
        { flags: "--to-revision <revision>", help: "stop at this id, or at the only one with this prefix" },
        {
          flags: "--approve",
          help: "also approve the steps that can lose data, and after a rehearsal those past maxLockTime",
        },
        {
          flags: "--write <file>",
          help: "move the pin in this manifest, and not in the cluster",
          conflicts: ["dryRun"],
        },
        YES,
        ...CHANGE,
      ],
      examples: [
        "branch promote staging production",
        "branch promote staging/app production/app --write deploy/production.yaml",
      ],
      load: () => import("./promote.ts"),
    },
    {
      usage: "approve [branch]",
      summary: "Approve the pending migrations that can lose data",
      options: [{ flags: "--revision <revision>", help: "only if this is still the target" }, YES, ...CHANGE],
      examples: ["branch approve production"],
      load: () => import("./approve.ts"),
    },
    {
      usage: "retry [branch]",
      summary: "Have the operator try a failed migration or rehearsal again",
      options: WAIT,
      examples: ["branch retry production"],
      load: () => import("./retry.ts"),
    },
  ],
};
