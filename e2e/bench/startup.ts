import { setTimeout as sleep } from "node:timers/promises";
import type { Pod } from "../../lib/kube/kinds.ts";
import { gelImage } from "../cluster/images/gel.ts";
import { kubectl } from "../cluster/tools.ts";
import { instance } from "../support/manifests.ts";
import { apply, get } from "../support/objects.ts";
import { figure, inNamespace, median, operatorMemoryMib, seconds, serverLabel } from "./measure.ts";

const ROUNDS = 5;
const IDLE_MS = 30_000;

/** From `kubectl apply` to Ready, for an Instance and for a pod that only runs the same server. */
export function benchStartup(): Promise<void> {
  return inNamespace(async (namespace) => {
    const untilReady = (object: object, name: string): Promise<number> =>
      seconds(async () => {
        await apply(object, namespace);
        await kubectl(["wait", "--for=condition=Ready", name, "--timeout=10m"], { namespace });
      });
    const [managed, bare]: [number[], number[]] = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      managed.push(await untilReady(instance(`app${round}`), `instance/app${round}`));
      const model = await get<Pod>("pod", `app${round}-gel-0`, namespace);
      bare.push(await untilReady(barePod(model), "pod/bare"));
      await kubectl(["delete", "pod/bare", ...(round + 1 < ROUNDS ? [`instance/app${round}`] : [])], { namespace });
    }
    await sleep(IDLE_MS);

    const [ratio, memory] = [median(managed) / median(bare), await operatorMemoryMib()];
    const spread = (times: number[]): string =>
      `${median(times).toFixed(1)} s (${times.map((time) => time.toFixed(1)).join(", ")})`;
    console.log(`  Server: ${serverLabel}`);
    figure("A bare pod, from apply to Ready", spread(bare));
    figure("An Instance, from apply to Ready", spread(managed));
    figure("Instance / bare pod", ratio.toFixed(2), { text: "at most 1.15", met: ratio <= 1.15 });
    figure("The idle operator's resident memory", `${memory.toFixed(0)} MiB`, { text: "under 100", met: memory < 100 });
  });
}

/** The same server and flags, started once on an empty directory: no safe first boot, no PVC, no password. */
function barePod({ metadata, spec }: Pod): object {
  const [server] = spec?.containers ?? [];
  const readinessProbe = { ...server?.readinessProbe, periodSeconds: 1 };
  const command = ["/bin/sh", "-c", 'mkdir /tmp/gel && exec "$@" --data-dir=/data/gel', "start"];
  return {
    apiVersion: "v1",
    kind: "Pod",
    metadata: { name: "bare", annotations: metadata.annotations },
    spec: {
      securityContext: spec?.securityContext,
      enableServiceLinks: false,
      containers: [
        { ...server, image: gelImage, command, readinessProbe, startupProbe: undefined, livenessProbe: undefined },
      ],
      volumes: spec?.volumes?.map((volume) =>
        volume.persistentVolumeClaim ? { name: volume.name, emptyDir: {} } : volume,
      ),
    },
  };
}
