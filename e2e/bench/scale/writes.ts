import { text } from "node:stream/consumers";
import { BRANCHES } from "../../../crds/constants/kinds.ts";
import { recordEvent } from "../../../lib/kube/events.ts";
import { SECRETS } from "../../../lib/kube/kinds.ts";
import { applyNamespaces } from "../../cluster/install.ts";
import { kubectl } from "../../cluster/tools.ts";
import { kube } from "../../support/gel.ts";
import { seconds } from "../measure.ts";
import { forEachOf } from "./fleet.ts";

/** By resource, such as `branches/status`. */
export type Writes = Record<string, number | undefined>;

/** The writes that the API server has accepted while `work` ran, also those that changed nothing. */
export async function writesDuring(work: () => Promise<unknown>): Promise<Writes> {
  const before = await writesSoFar();
  await work();
  const counts = Object.entries(await writesSoFar()).map(
    ([key, count = 0]) => [key, count - (before[key] ?? 0)] as const,
  );
  return Object.fromEntries(counts.filter(([, count]) => count > 0));
}

async function writesSoFar(): Promise<Writes> {
  const metrics = await text(
    await kube.transport.open({ method: "GET", path: "/metrics", headers: { accept: "text/plain" } }),
  );
  const writes: Writes = {};
  const series =
    /^apiserver_request_total\{code="2.*,resource="(\w+)".*subresource="(\w*)",verb="(?:POST|PUT|PATCH|APPLY|DELETE)".* (\S+)$/gm;
  for (const [, resource, subresource, count] of metrics.matchAll(series)) {
    const key = [resource, subresource].filter(Boolean).join("/");
    writes[key] = (writes[key] ?? 0) + Number(count);
  }
  return writes;
}

/** Makes as many writes of each sort, with a real Branch and its Secret as their bodies. No operator may be running. */
export async function timeSameWrites(modelsIn: string, writes: Writes): Promise<number> {
  const model = await kube.get(BRANCHES, { namespace: modelsIn, name: "branch-0" });
  const secret = await kube.get(SECRETS, { namespace: modelsIn, name: "branch-0-connection" });
  if (!model || !secret) throw new Error("The fleet has no first Branch.");
  const namespace = `${modelsIn}-bare`;
  const { branches = 0, "branches/status": statuses = 0, secrets = 0, events = 0 } = writes;
  const shareOf = (total: number, index: number): number[] =>
    Array.from({ length: Math.floor((total + index) / branches) }, (_, round) => round);
  await applyNamespaces([namespace]);
  try {
    return await seconds(() =>
      forEachOf(branches, async (index) => {
        const metadata = { namespace, name: `branch-${index}` };
        const branch = await kube.apply(BRANCHES, { metadata, spec: model.spec });
        for (const applied of shareOf(statuses, index))
          await kube.applyStatus(BRANCHES, branch, { ...model.status, applied });
        for (const round of shareOf(secrets, index)) {
          const { labels, annotations } = secret.metadata;
          await kube.apply(SECRETS, {
            metadata: { namespace, name: `${metadata.name}-${round}`, labels, annotations },
            data: secret.data,
          });
        }
        for (const round of shareOf(events, index)) {
          await recordEvent(kube, BRANCHES, branch, {
            type: "Normal",
            reason: "Ready",
            message: `Step ${round} is done.`,
          });
        }
      }),
    );
  } finally {
    await kubectl(["delete", "namespace", namespace, "--timeout=10m"]);
  }
}
