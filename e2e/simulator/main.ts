// A stand-in for `gel-server-7` in tests, which the native cluster runs under Gel's image name.
//
// It speaks Gel's TLS, login and binary protocol. It knows the statements that the operator sends, plus
// `select sys::get_current_branch()`, `select true`, `select false` and `select 1`. It answers anything else with
// "the simulator does not know this statement", so a test that needs more is marked `runIf(realGel)`.
//
// - Process: flags, a first boot of 6 s, state on the volume, `postmaster.pid` and file reloads. No external Postgres,
//   and no Gel 6.
// - Transports: the binary protocol and `/server/status`. No Postgres protocol, other path, dump or restore.
// - Login: SCRAM, secret keys (ES256 only), revocation, auth rules, and a role's branches and permissions.
// - Migrations: ids, parents, rewrites, and the names of types, extensions and permissions. All other DDL and DML in a
//   file passes unread.
// - Config: set, insert, reset and describe. Values are not checked, and have no effect.
//
// To add a statement, add a row to a table in statements/, where pattern.ts explains the placeholders and
// capabilities.ts lists what a row can need. Then cover it in contract.test.ts.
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
