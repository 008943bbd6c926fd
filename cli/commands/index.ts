import type { Definition } from "../definition.ts";
import { backupCommands } from "./backup/index.ts";
import { branchCommands } from "./branch/index.ts";
import { databaseCommands } from "./database.ts";
import { instanceCommands } from "./instance/index.ts";
import { keyCommands } from "./key/index.ts";
import { migrationCommands } from "./migration/index.ts";
import { projectCommands } from "./project/index.ts";
import { rowsCommands } from "./rows/index.ts";
import { schemaCommands } from "./schema/index.ts";
import { snapshotCommands } from "./snapshot/index.ts";
import { toolCommands } from "./tools.ts";

/** Every command, in the order of the help. Nothing that this imports may load a command's body. */
export const COMMANDS: Definition[] = [
  projectCommands,
  instanceCommands,
  branchCommands,
  migrationCommands,
  backupCommands,
  rowsCommands,
  snapshotCommands,
  keyCommands,
  ...databaseCommands,
  ...schemaCommands,
  ...toolCommands,
  {
    usage: "__complete [word...]",
    summary: "Print what the last word can become, for the completion scripts",
    examples: ["__complete -- branch dr"],
    load: async () => {
      const { complete } = await import("./complete.ts");
      return { run: (_: unknown, words: string[]) => complete(COMMANDS, words) };
    },
  },
];
