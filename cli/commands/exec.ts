import { constants } from "node:os";
import { execa } from "execa";
import { openConnection } from "../cluster/login/connection.ts";
import { branchAccess } from "../cluster/login/database.ts";
import { targetBranch } from "../cluster/objects/target.ts";
import { EXIT, Failure } from "../failure.ts";
import { onSignal } from "../interruption.ts";
import type { TargetOptions } from "../options.ts";

interface Options extends TargetOptions {
  admin?: boolean;
}

export async function run(options: Options, program: string, args: string[]): Promise<void> {
  const access = await branchAccess(await targetBranch(options), options.admin ? "admin" : "own");
  using connection = await openConnection(access);
  const child = execa(program, args, {
    // Node's fetch ignores GEL_TLS_CA, and the official auth library reaches the server with it.
    env: { ...trustedByNode(connection.env), ...connection.env },
    extendEnv: false,
    stdio: "inherit",
    reject: false,
    forceKillAfterDelay: false,
  });
  const forwarding = onSignal((signal) => {
    // The terminal sends these to the child as well, and many programs take a second one as "stop at once".
    const fromKeyboard = (signal === "SIGINT" || signal === "SIGQUIT") && (process.stdin.isTTY || process.stderr.isTTY);
    if (!fromKeyboard) child.kill(signal);
  });
  const { exitCode, signal, code } = await child;
  forwarding[Symbol.dispose]();

  if (exitCode === undefined && signal === undefined) {
    const cause = code === "ENOENT" ? "there is no such program on PATH" : `it is not executable (${code ?? ""})`;
    throw new Failure(`Cannot run ${program}: ${cause}.`, EXIT.cannotRun);
  }
  process.exitCode = exitCode ?? 128 + constants.signals[signal ?? "SIGKILL"];
}

function trustedByNode({ GEL_TLS_CA, PGSSLROOTCERT }: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  return GEL_TLS_CA === undefined ? {} : { NODE_EXTRA_CA_CERTS: PGSSLROOTCERT };
}
