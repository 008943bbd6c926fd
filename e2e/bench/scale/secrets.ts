import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { SECRETS } from "../../../lib/kube/kinds.ts";
import { kube } from "../../support/gel.ts";
import { figure, inNamespace, operatorMemoryMib } from "../measure.ts";
import { forEachOf } from "./fleet.ts";
import { restartOperator } from "./operator.ts";

const UNRELATED = { count: 600, bytes: 500_000 };

export function benchUnrelatedSecrets(): Promise<void> {
  return inNamespace(async (namespace) => {
    const settled = async (): Promise<number> => (await sleep(15_000), operatorMemoryMib());
    await restartOperator();
    const before = await settled();
    await forEachOf(UNRELATED.count, (index) => {
      const data = { blob: randomBytes(UNRELATED.bytes).toString("base64") };
      return kube.create(SECRETS, { metadata: { namespace, name: `unrelated-${index}` }, data });
    });
    const watched = await settled();
    await restartOperator();
    for (const [when, after] of [
      ["as they are made", watched],
      ["after a restart", await settled()],
    ] as const) {
      const target = { text: "under 10 more", met: after - before < 10 };
      figure(
        `600 unrelated Secrets of 500 KB, ${when}`,
        `${(after - before).toFixed(1)} MiB more than ${before.toFixed(0)}`,
        target,
      );
    }
  });
}
