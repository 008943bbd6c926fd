import { LABELS } from "../../crds/constants/labels.ts";
import { dataRecordName, instanceSecretName, serverName } from "../../crds/helpers/names.ts";
import {
  CONFIG_MAPS,
  isPodReady,
  PODS,
  secretData,
  SECRETS,
  SERVICES,
  STATEFUL_SETS,
  type Pod,
} from "../../lib/kube/kinds.ts";
import type { Kind } from "../../lib/kube/objects.ts";
import { canBackUp } from "../backup/bucket.ts";
import { eventually } from "../cluster/eventually.ts";
import { restartProcess } from "../cluster/native/start.ts";
import { release } from "../cluster/release.ts";
import { order } from "../faults/operator.ts";
import { kube } from "../support/gel.ts";
import { killContainer } from "../support/faults/kill.ts";
import { canSpawnOnNode } from "../support/network/node-network.ts";
import { awaitReplicas } from "../support/operator.ts";
import { backUp, reset } from "./actions.ts";
import type { Dice, Weighted } from "./dice.ts";
import { editBadly, loseVolume } from "./mistakes.ts";
import { INSTANCE, type World } from "./world.ts";

interface Fault extends Weighted {
  /** `false` if there was nothing to strike. */
  strike: (world: World, dice: Dice) => Promise<unknown>;
  /** It waits for what the operator must do about it, so its failure is the run's. */
  judges?: true;
}

const SERVER = serverName(INSTANCE);
const OWN_PODS = `${LABELS.instance}=${INSTANCE}`;
/** Longer than the Lease. */
const FROZEN_SECONDS = "18";
/** Other releases need the API server, and on kind it is no process of ours. */
const ownsApiServer = canSpawnOnNode && !release.shared;

export const FAULTS: Record<string, Fault> = {
  "the operator is killed": { weight: 3, strike: () => order("die") },
  "the operator is killed in a write": { weight: 8, strike: () => order("die-in-a-write") },
  "the operator is killed in a swap": {
    weight: 2,
    strike: async (world, dice) => (await Promise.all([order("die-in-a-swap"), reset(world, dice)]))[0],
  },
  "the leader's pod is deleted": {
    weight: 2,
    strike: async () => kube.delete(PODS, (await awaitReplicas(2))[0].metadata),
  },
  "the leader's container is killed": { weight: 1, strike: async () => killContainer((await awaitReplicas(2))[0]) },
  "the leader is frozen past its lease": { weight: 1, strike: () => order("freeze-in-a-write", FROZEN_SECONDS) },
  "the server is killed": { weight: 2, strike: async (world) => killContainer(await podOf(world, OWN_PODS)) },
  "the server's pod is deleted": { weight: 1, strike: (world) => world.remove(PODS, `${SERVER}-0`) },
  "a Job is killed": {
    weight: canBackUp ? 4 : 0,
    strike: killJob,
  },
  "the API server is killed": { weight: ownsApiServer ? 2 : 0, strike: restartApiServer },
  "the watches are cut": { weight: 2, strike: () => order("cut-watches") },
  "the watches expire": { weight: 2, strike: () => order("expire-watches") },
  "a reply of the API server is lost": { weight: 5, strike: () => order("lose-reply", "api") },
  "a reply of Gel is lost": { weight: 8, strike: () => order("lose-reply", "gel") },
  "a generated object is deleted": { weight: 4, strike: deleteGenerated },
  "a generated object is edited": { weight: 3, strike: editGenerated },
  "the tenants' server, Postgres or objects fail": {
    weight: canBackUp ? 6 : 0,
    strike: async (world, dice) => world.tenants?.strike(dice),
  },
  "the volume is lost and put back": { weight: 1, strike: loseVolume, judges: true },
  "a bad edit is applied and taken back": { weight: 3, strike: editBadly, judges: true },
};

/** Faults that strike a server which is down test little. */
export async function awaitServer(world: World): Promise<void> {
  await eventually(async () => isPodReady(await podOf(world, OWN_PODS)), {
    timeout: 300_000,
    what: "the server",
  });
}

/** A running pod with that label, which may be about to start. */
function podOf({ namespace }: World, labelSelector: string): Promise<Pod> {
  const running = async (): Promise<Pod | false> =>
    (await kube.list(PODS, { namespace, labelSelector })).find(
      ({ status }) => status?.containerStatuses?.[0]?.state?.running,
    ) ?? false;
  return eventually(running, { timeout: 15_000, interval: 200 });
}

/** Few run by chance, so a backup is asked for. */
async function killJob(world: World, dice: Dice): Promise<void> {
  await backUp(world, dice);
  await killContainer(await podOf(world, LABELS.work));
}

async function restartApiServer(): Promise<void> {
  await restartProcess("kube-apiserver");
  await eventually(async () => (await kube.transport.open({ method: "GET", path: "/readyz" })).resume(), {
    timeout: 180_000,
  });
}

async function deleteGenerated(world: World, dice: Dice): Promise<boolean> {
  const [kind, name] = dice.pick<[Kind, string]>([
    ...(["ca", "tls", "jws", "admin"] as const).map((one): [Kind, string] => [
      SECRETS,
      instanceSecretName(INSTANCE, one),
    ]),
    ...[...world.branches.keys()].map((branch): [Kind, string] => [SECRETS, `${branch}-connection`]),
    [SERVICES, SERVER],
    [STATEFUL_SETS, SERVER],
    [CONFIG_MAPS, dataRecordName(INSTANCE)],
  ]) ?? [SERVICES, SERVER];
  const live = await kube.get(kind, world.at(name));
  if (live) await kube.delete(kind, live.metadata);
  return live !== undefined;
}

function editGenerated(world: World, dice: Dice): Promise<unknown> {
  const garbled = (key: string): object => ({ data: secretData({ [key]: "edited by hand" }) });
  const [kind, name, change] = dice.pick<[Kind, string, object]>([
    [SECRETS, `${dice.pick([...world.branches.keys()]) ?? ""}-connection`, garbled("credentials.json")],
    [SECRETS, instanceSecretName(INSTANCE, "admin"), garbled("GEL_DSN")],
    [SECRETS, instanceSecretName(INSTANCE, "tls"), garbled("ca.crt")],
    [SERVICES, SERVER, { spec: { selector: { [LABELS.instance]: "another" } } }],
    [STATEFUL_SETS, SERVER, { spec: { replicas: 0 } }],
  ]) ?? [SERVICES, SERVER, {}];
  return kube.patch(kind, world.at(name), change);
}
