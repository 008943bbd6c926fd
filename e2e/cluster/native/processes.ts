import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, existsSync, openSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { eventually } from "../eventually.ts";
import { inState, stateDir } from "../paths.ts";

export interface ProcessRecord {
  name: string;
  pid: number;
  /** Tells this process from a later one that gets the same pid. */
  birth: string;
}

function readProc(file: string): string | undefined {
  try {
    return readFileSync(`/proc/${file}`, "utf8");
  } catch {
    return undefined;
  }
}

/** The boot and the clock tick in which a live process began. */
function birthOf(pid: number): string | undefined {
  const stat = readProc(`${pid}/stat`);
  // The program's name comes before the other fields, and may hold spaces and brackets.
  const fields = stat?.slice(stat.lastIndexOf(")") + 2).split(" ");
  // The first thread is a zombie while the others still hold the process's ports.
  if (!fields || (fields[0] === "Z" && Number(fields[17]) <= 1)) return undefined;
  return [readProc("sys/kernel/random/boot_id")?.trim(), fields[19]].join("/");
}

export const isAlive = ({ pid, birth }: ProcessRecord): boolean => birthOf(pid) === birth;

export const logFile = (name: string): string => inState("log", `${name}.log`);

/** Starts a process that outlives this one, and records it. */
export async function startProcess(name: string, file: string, args: string[], env: NodeJS.ProcessEnv): Promise<void> {
  const log = openSync(logFile(name), "a");
  const child = spawn(file, args, { cwd: stateDir, env, detached: true, stdio: ["ignore", log, log] });
  closeSync(log);
  await once(child, "spawn");
  child.unref();
  const pid = Number(child.pid);
  const record: ProcessRecord = { name, pid, birth: birthOf(pid) ?? "ended at once" };
  writeFileSync(inState("pid", name), JSON.stringify(record));
}

export function recordedProcesses(): ProcessRecord[] {
  if (!existsSync(inState("pid"))) return [];
  return readdirSync(inState("pid"))
    .map((name) => readFileSync(inState("pid", name), "utf8"))
    .filter((text) => text !== "")
    .map((text) => JSON.parse(text) as ProcessRecord);
}

/** Finds processes that the cluster's own programs started, by their command lines. */
export function findProcesses(name: string, matches: (argv: string[]) => boolean): ProcessRecord[] {
  return readdirSync("/proc")
    .filter((entry) => /^\d+$/.test(entry))
    .flatMap((entry) => {
      const pid = Number(entry);
      const birth = birthOf(pid);
      return birth && matches(readProc(`${pid}/cmdline`)?.split("\0") ?? []) ? [{ name, pid, birth }] : [];
    });
}

export async function killProcess(record: ProcessRecord): Promise<void> {
  if (!isAlive(record)) return;
  try {
    process.kill(record.pid, "SIGKILL");
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ESRCH") throw error;
  }
  await eventually(() => !isAlive(record), { interval: 20, what: `${record.name} (pid ${record.pid}) to end` });
}
