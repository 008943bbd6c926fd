import { randomBytes } from "node:crypto";
import { realGel } from "../cluster/images/gel.ts";
import { applyNamespaces } from "../cluster/install.ts";
import { release } from "../cluster/release.ts";
import { kubectl } from "../cluster/tools.ts";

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
export async function inNamespace(work: (namespace: string) => Promise<void>): Promise<void> {
  const namespace = release.watched.at(-1) ?? `bench-${randomBytes(4).toString("hex")}`;
  await applyNamespaces([namespace]);
  try {
    await work(namespace);
  } finally {
    if (release.shared)
      await kubectl(["delete", "instances,branches,backups,pods,pvc,secrets,configmaps", "--all", "--now"], {
        namespace,
      });
    else await kubectl(["delete", "namespace", namespace, "--wait=false"]);
  }
}

/** A sample from the leader's metrics. */
export async function operatorMetric(series: string): Promise<number> {
  const { namespace, fullName } = release;
  const pod = await kubectl(["get", "lease", fullName, "-o", "jsonpath={.spec.holderIdentity}"], { namespace });
  const text = await kubectl(["get", "--raw", `/api/v1/namespaces/${namespace}/pods/${pod}:8080/proxy/metrics`]);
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
