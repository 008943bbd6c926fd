import { readFileSync } from "node:fs";
import { findProcesses } from "../../cluster/native/processes.ts";

const TICKS_PER_SECOND = 100;
const PARTIES = {
  operator: "/app/operator.js",
  simulators: "/app/simulator.mjs",
  "API server": "/kube-apiserver",
  etcd: "/etcd",
  kubelet: "/kubelet",
};

/** Who has used the processor while `work` ran. It sees the processes of the native cluster. */
export async function processorDuring(work: () => Promise<unknown>): Promise<string> {
  const before = secondsSoFar();
  await work();
  return secondsSoFar()
    .map(([party, used], index) => `${party} ${(used - (before[index]?.[1] ?? 0)).toFixed(1)} s`)
    .join(", ");
}

function secondsSoFar(): [string, number][] {
  const own = process.cpuUsage();
  const others = Object.entries(PARTIES).map(([party, program]): [string, number] => {
    const processes = findProcesses(party, (argv) => argv.slice(0, 4).some((word) => word.endsWith(program)));
    return [party, processes.reduce((sum, { pid }) => sum + ticksOf(pid), 0) / TICKS_PER_SECOND];
  });
  const [user = 0, nice = 0, system = 0, , , irq = 0, softIrq = 0] = readFileSync("/proc/stat", "utf8")
    .split(/\s+/)
    .slice(1, 8)
    .map(Number);
  const machine = (user + nice + system + irq + softIrq) / TICKS_PER_SECOND;
  return [...others, ["benchmark", (own.user + own.system) / 1e6], ["the whole machine", machine]];
}

function ticksOf(pid: number): number {
  const [user = 0, system = 0] =
    readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1]?.split(" ").slice(11, 13).map(Number) ?? [];
  return user + system;
}
