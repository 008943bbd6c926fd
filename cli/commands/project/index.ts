import type { GroupDefinition } from "../../definition.ts";
import { OUTPUT, SKIP_HOOKS, TIMEOUT, YES } from "../../options.ts";

export const projectCommands: GroupDefinition = {
  usage: "project",
  summary: "Tie a directory to a database",
  commands: [
    {
      usage: "init",
      summary: "Start a project here, or link the one that is here",
      details:
        "It writes gel.toml and a schema if there are none, creates or picks an Instance and a Branch, and applies the migrations. It is safe to repeat.",
      options: [
        {
          flags: "-I, --instance <instance>",
          help: "the Instance to use or create; by default named after the directory",
        },
        { flags: "-b, --branch <branch>", help: "the Branch to use or create; by default the one for Gel's main" },
        { flags: "--server-version <version>", help: "Gel's version, in place of the one in gel.toml" },
        { flags: "--non-interactive", help: "take the defaults without asking" },
        { flags: "--no-migrations", help: "do not apply the migrations" },
        { flags: "--manifests <dir>", help: "also write manifests for Git into this directory" },
        SKIP_HOOKS,
        YES,
        TIMEOUT,
      ],
      examples: ["project init", "project init --non-interactive --instance app --branch dev --manifests deploy"],
      load: () => import("./init.ts"),
    },
    {
      usage: "info",
      summary: "Show what this project is linked to",
      options: [OUTPUT],
      examples: ["project info -o json"],
      load: () => import("./info.ts"),
    },
    {
      usage: "unlink",
      summary: "Remove this project's link, and nothing in the cluster",
      examples: ["project unlink"],
      load: () => import("./unlink.ts"),
    },
  ],
};
