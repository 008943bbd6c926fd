import { execa } from "execa";
import { environmentWithoutDatabase, openConnection, type Connection } from "../cluster/login/connection.ts";
import { branchAccess } from "../cluster/login/database.ts";
import type { BranchTarget } from "../cluster/objects/target.ts";
import { describeFailure } from "../report-failure.ts";
import { warn } from "../terminal/messages.ts";

/**
 * Runs a line from gel.toml in the project's root. Gives how it failed, or `undefined`. Without a connection of its own,
 * it must not reach another database that the user's shell names.
 */
export async function runScript(
  script: string,
  root: string,
  env = environmentWithoutDatabase(),
): Promise<string | undefined> {
  const ownGroup = process.platform !== "win32";
  const child = execa(script, {
    shell: true,
    cwd: root,
    env: { ...env, _GEL_IN_HOOK: "1" },
    extendEnv: false,
    // Standard output is for gelctl's data.
    stdio: ["inherit", 2, 2],
    detached: ownGroup,
    reject: false,
  });
  // Ending only the shell would leave what it started.
  const endGroup = (): void => {
    try {
      if (ownGroup && child.pid !== undefined) process.kill(-child.pid, "SIGTERM");
    } catch {
      // It has ended by itself.
    }
  };
  process.once("exit", endGroup);
  const { failed, exitCode, signal, code } = await child;
  process.off("exit", endGroup);
  if (!failed) return undefined;
  return exitCode === undefined ? `ended with ${signal ?? code ?? "an error"}` : `exited with code ${exitCode}`;
}

/** Scripts expect the database to be there, as a local one is. Those that do not need it still run without. */
export async function connectionForScripts(target: () => Promise<BranchTarget>): Promise<Connection | undefined> {
  try {
    return await openConnection(await branchAccess(await target(), "admin"));
  } catch (error) {
    warn(`Scripts get no connection. ${describeFailure(error)}`);
    return undefined;
  }
}
