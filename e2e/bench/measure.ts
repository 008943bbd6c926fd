import { realGel } from "../cluster/images/gel.ts";
import { applyNamespaces } from "../cluster/install.ts";
import { clearNamespace, scriptNamespace } from "../cluster/workspace.ts";
import { scrapeOperator } from "../support/operator.ts";

export const serverLabel = realGel ? "real Gel" : "the SIMULATOR, so this says nothing about Gel";

export async function seconds(work: () => Promise<unknown>): Promise<number> {
  const started = performance.now();
  await work();
  return (performance.now() - started) / 1000;
}

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? NaN;
}

export function figure(what: string, measured: string, target?: { text: string; met: boolean }): void {
  const verdict = target ? `  (target: ${target.text}: ${target.met ? "met" : "MISSED"})` : "";
  console.log(`  ${what.padEnd(56)}${measured}${verdict}`);
}

/** Runs in a namespace that the operator watches, and clears it afterwards. */
export async function inNamespace<T>(work: (namespace: string) => Promise<T>): Promise<T> {
  const namespace = scriptNamespace("bench");
  await applyNamespaces([namespace]);
  try {
    return await work(namespace);
  } finally {
    await clearNamespace(namespace);
  }
}

/** A sample from the leader's metrics. */
export async function operatorMetric(series: string): Promise<number> {
  const text = await scrapeOperator();
  return Number(
    text
      .split("\n")
      .find((line) => line.startsWith(`${series} `))
      ?.slice(series.length),
  );
}

export async function operatorMemoryMib(): Promise<number> {
  return (await operatorMetric("process_resident_memory_bytes")) / 2 ** 20;
}
