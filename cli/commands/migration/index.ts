import type { GroupDefinition } from "../../definition.ts";
import { COUNT, OUTPUT, SCHEMA_DIR, TARGET } from "../../options.ts";

export const migrationCommands: GroupDefinition = {
  usage: "migration",
  summary: "Write and apply migrations",
  commands: [
    {
      usage: "log",
      summary: "Print a history, one id a line",
      options: [
        { flags: "--from-fs", help: "verify and list the files; this needs no cluster", conflicts: ["fromDb"] },
        { flags: "--from-db", help: "list what the branch has applied" },
        { flags: "--newest-first", help: "reverse the order" },
        { flags: "--limit <count>", help: "print at most this many", value: COUNT },
        SCHEMA_DIR,
        ...TARGET,
        OUTPUT,
      ],
      examples: ["migration log --from-fs", "migration log --from-db --branch production --newest-first --limit 1"],
      load: () => import("./log.ts"),
    },
  ],
};
