import path from "node:path";
import { showValuesInErrors } from "../lib/gel/errors.ts";
import { COMMANDS } from "./commands/index.ts";
import { EXIT } from "./failure.ts";
import { handleSignals } from "./interruption.ts";
import { buildProgram } from "./program.ts";

async function fail(error: unknown): Promise<void> {
  const { reportFailure } = await import("./report-failure.ts");
  const code = reportFailure(error);
  // A command that failed midway may have left a connection or a watcher open.
  process.stdout.write("", () => process.exit(code));
}

// The reader of a pipe, such as `head`, has seen enough.
process.stdout.on("error", (error: NodeJS.ErrnoException) => process.exit(error.code === "EPIPE" ? 0 : EXIT.failed));
process.on("uncaughtException", (error) => void fail(error));
handleSignals();
showValuesInErrors();

const name = path.basename(process.argv[1] ?? "").startsWith("kubectl-gel") ? "kubectl gel" : "gelctl";
await buildProgram(name, COMMANDS).parseAsync().catch(fail);
