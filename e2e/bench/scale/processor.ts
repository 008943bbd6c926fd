import { readFileSync } from "node:fs";
import { findProcesses } from "../../cluster/native/processes.ts";

const TICKS_PER_SECOND = 100;
const PARTIES = {
  operator: "/app/operator.js",
  simulators: "/app/simulator.mjs",
  "API server": "/kube-apiserver",
  etcd: "/etcd",
  kubelet: "/kubelet",
  containerd: "/containerd",
};

/** Seconds by process id. */
type Used = Map<number, number>;

/** Who has used the processor while `work` ran. It sees those processes of the native cluster that last to the end. */
export async function processorDuring(work: () => Promise<unknown>): Promise<Record<string, number>> {
  const before = secondsSoFar();
  await work();
  const since = (party: string, used: Used): number =>
    [...used].reduce((sum, [pid, seconds]) => sum + seconds - (before[party]?.get(pid) ?? 0), 0);
  return Object.fromEntries(Object.entries(secondsSoFar()).map(([party, used]) => [party, since(party, used)]));
}

export function describeUse(seconds: Record<string, number>): string {
  return Object.entries(seconds)
    .map(([party, used]) => `${party} ${used.toFixed(1)} s`)
    .join(", ");
}

function secondsSoFar(): Record<string, Used> {
  const own = process.cpuUsage();
  const others = Object.entries(PARTIES).map(([party, program]): [string, Used] => {
    const processes = findProcesses(party, (argv) => argv.slice(0, 4).some((word) => word.endsWith(program)));
    return [party, new Map(processes.map(({ pid }) => [pid, ticksOf(pid) / TICKS_PER_SECOND]))];
  });
  const [user = 0, nice = 0, system = 0, , , irq = 0, softIrq = 0] = readFileSync("/proc/stat", "utf8")
    .split(/\s+/)
    .slice(1, 8)
    .map(Number);
  const machine = (user + nice + system + irq + softIrq) / TICKS_PER_SECOND;
  return {
    ...Object.fromEntries(others),
    benchmark: new Map([[process.pid, (own.user + own.system) / 1e6]]),
    "the whole machine": new Map([[0, machine]]),
  };
}

function ticksOf(pid: number): number {
  const [user = 0, system = 0] =
    readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1]?.split(" ").slice(11, 13).map(Number) ?? [];
  return user + system;
}
