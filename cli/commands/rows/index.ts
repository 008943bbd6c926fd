import type { GroupDefinition } from "../../definition.ts";
import { CONFIRM, TARGET, TIMEOUT, YES } from "../../options.ts";

export const rowsCommands: GroupDefinition = {
  usage: "rows",
  summary: "Put deleted or changed objects back",
  commands: [
    {
      usage: "restore",
      summary: "Put back objects that a branch lacks, and keep its later writes",
      details:
        "They keep their ids and links. What they require and what was deleted along with them comes back too. It shows the counts, asks, and writes in one transaction. It logs in as admin.",
      options: [
        ...TARGET,
        { flags: "--backup <backup>", help: "take them from this Backup", conflicts: ["from", "at"] },
        { flags: "--from <branch>", help: "take them from this Branch", conflicts: ["at"] },
        { flags: "--at <time>", help: "take them from the branch as it was then; it needs a WAL archive" },
        { flags: "--type <name>", help: "the type of the objects" },
        { flags: "--filter <expr>", help: "an EdgeQL condition that chooses among them, as they are in the source" },
        { flags: "--overwrite", help: "also reset the chosen objects whose values have changed" },
        { flags: "--dry-run", help: "show what would be written, and stop" },
        YES,
        CONFIRM,
        { ...TIMEOUT, help: "how long to wait for the temporary copy of a Backup or a time; 1h by default" },
      ],
      examples: [
        "rows restore --branch production --backup last-night --type Order --filter \".status = 'open'\"",
        'rows restore --branch production --at "1 hour ago" --type User --overwrite --dry-run',
      ],
      load: () => import("./restore.ts"),
    },
  ],
};
