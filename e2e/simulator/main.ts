// A stand-in for `gel-server-7` in tests. docs/development.md says what it covers.
import { appendFileSync } from "node:fs";
import { DataDirectory } from "./data-directory.ts";
import { Exit } from "./exit.ts";
import { readFlags } from "./flags.ts";
import { listen } from "./listener.ts";
import { Gate } from "./login/gate.ts";
import { VERSION } from "./model.ts";
import { Server } from "./server.ts";

async function serve(args: string[]): Promise<void> {
  const flags = readFlags(args, process.env);
  // Every change is on the volume before it is acknowledged, so there is nothing to finish.
  for (const signal of ["SIGTERM", "SIGINT"]) process.on(signal, () => process.exit(0));

  const directory = new DataDirectory(flags.dataDir);
  const model = await directory.open();

  directory.startPostmaster();
  const server = new Server(model, directory);
  await listen(flags, server, new Gate(flags, model));
  if (flags.statusFile) appendFileSync(flags.statusFile, `READY=${JSON.stringify({ port: flags.port })}\n`);
  console.error(`The Gel simulator is serving on port ${flags.port}`);
}

process.on("uncaughtException", (error) => {
  console.error(error instanceof Exit ? error.message : error);
  process.exit(error instanceof Exit ? error.code : 1);
});
if (process.argv.includes("--version")) console.log(`gel-server, version ${VERSION}`);
else await serve(process.argv.slice(2));
