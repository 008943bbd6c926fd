import type { Definition } from "../definition.ts";
import { branchCommands } from "./branch/index.ts";
import { databaseCommands } from "./database.ts";
import { instanceCommands } from "./instance/index.ts";
import { migrationCommands } from "./migration/index.ts";

/** Every command, in the order of the help. Nothing that this imports may load a command's body. */
export const COMMANDS: Definition[] = [instanceCommands, branchCommands, migrationCommands, ...databaseCommands];
