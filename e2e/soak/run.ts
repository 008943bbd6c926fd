import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { explain } from "../../lib/gel/errors.ts";
import { SECRETS } from "../../lib/kube/kinds.ts";
import { canBackUp, KEYS, TestBucket } from "../backup/bucket.ts";
import { realGel } from "../cluster/images/gel.ts";
import { installFaultInjector, type Mutation } from "../faults/operator.ts";
import { catchUp, repeatFailedResets } from "./accidents.ts";
import { ACTIONS, populate, recreateInstance, revertTokens } from "./actions.ts";
import { Dice } from "./dice.ts";
import { awaitServer, FAULTS } from "./faults.ts";
import { Observer } from "./observer.ts";
import { Tenants } from "./tenants.ts";
import { judge } from "./verdict.ts";
import { World } from "./world.ts";
import { Writer } from "./writer.ts";

export interface Plan {
  namespace: string;
  seed: string;
  /** How many must have struck. */
  faults: number;
  without?: Mutation;
  /** For a run among other tests, since the cluster can take minutes to recover. */
  sparesApiServer?: boolean;
  say: (line: string) => void;
}

export interface Tally {
  faults: Record<string, number>;
  actions: Record<string, number>;
  rows: number;
  migrations: number;
  secrets: number;
  logs: number;
  /** Why resets have failed that were meant to succeed, and were then repeated. */
  failedResets: string[];
}

/** Makes a dump too large for one part, so that there are uploads to leave open. */
const BALLAST = "insert Entry { key := 'ballast', value := str_repeat('x', 12_000_000) }";
const MOST_MISSES = 20;
const FAULTS_PER_ROUND = 50;
/** The fault comes within this time of the action, before or after it. */
const SPREAD_MS = realGel ? 2000 : 600;

/** Users act while faults strike, in rounds, after each of which all must be well. Rejects if it is not. */
export async function soak(plan: Plan): Promise<Tally> {
  await installFaultInjector({ replicas: 2 }, plan.without);
  const bucket = canBackUp ? new TestBucket() : undefined;
  const world = new World(plan.namespace, bucket);
  const end = new AbortController();
  const observer = new Observer(plan.namespace, end.signal);
  const writer = new Writer(world, observer.branches);
  const writing = writer.run(end.signal);
  world.tenants = canBackUp ? new Tenants(world) : undefined;
  const writingToTenants = world.tenants?.keepWriting(end.signal);
  const counts = { faults: {}, actions: {} };
  try {
    await observer.start();
    await bucket?.start();
    if (bucket)
      await world.apply(SECRETS, "s3", { stringData: { ...KEYS, "ca.crt": readFileSync(bucket.caFile, "utf8") } });
    await populate(world);
    await world.tenants?.start();
    await judge(world, writer, observer);

    if (bucket) await world.gel.run("staging", BALLAST);
    const dice = new Dice(plan.seed);
    for (let struck = 0; struck < plan.faults;) {
      if (struck > 0 && dice.below(2) === 0) await recreateInstance(world);
      const goal = Math.min(plan.faults, struck + FAULTS_PER_ROUND);
      for (let misses = 0; struck < goal;) {
        if (misses === MOST_MISSES) throw new Error(`${MOST_MISSES} faults in a row found nothing to strike.`);
        if (await step(world, dice.split(), counts, plan)) [struck, misses] = [struck + 1, 0];
        else misses++;
      }
      await judge(world, writer, observer);
      await revertTokens(world);
      await catchUp(world);
      await judge(world, writer, observer);
      plan.say(`All is well after ${struck} faults and ${writer.acknowledged} rows.`);
    }
    const spared = Object.entries(faultsOf(plan)).filter(
      ([name, { weight }]) => weight > 0 && !(name in counts.faults),
    );
    if (spared.length > 0) plan.say(`It never happened that ${spared.map(([name]) => name).join(", or that ")}.`);
    const seen = { secrets: observer.secretCount, logs: [...observer.logs.values()].filter(Boolean).length };
    return {
      ...counts,
      ...seen,
      rows: writer.acknowledged,
      migrations: world.migrations.length,
      failedResets: world.failedResets,
    };
  } finally {
    end.abort();
    await Promise.all([writing, writingToTenants]);
    await world.tenants?.stop();
    await bucket?.stop();
  }
}

/** One action and one fault, side by side. Says whether the fault struck. */
async function step(world: World, dice: Dice, counts: Pick<Tally, "faults" | "actions">, plan: Plan): Promise<boolean> {
  const [[deed, action], [mishap, fault]] = [dice.choose(ACTIONS), dice.choose(faultsOf(plan))];
  const { say } = plan;
  const [delay, own] = [dice.below(SPREAD_MS), dice.split()];
  const [, outcome] = await Promise.all([
    sleep(SPREAD_MS / 4).then(() => action.run(world, dice)),
    // Its target may be down from the last one.
    sleep(delay).then(() =>
      fault.strike(world, own).catch((error: unknown) => {
        if (fault.judges) throw error;
        say(`Not so that ${mishap}: ${explain(error).slice(0, 120)}`);
        return false;
      }),
    ),
  ]);
  const struck = outcome !== false;
  counts.actions[deed] = (counts.actions[deed] ?? 0) + 1;
  if (struck) counts.faults[mishap] = (counts.faults[mishap] ?? 0) + 1;
  say(struck ? `${deed}, and ${mishap}` : deed);
  await sleep(SPREAD_MS / 2);
  await awaitServer(world);
  await repeatFailedResets(world);
  return struck;
}

function faultsOf({ sparesApiServer }: Plan): typeof FAULTS {
  return Object.fromEntries(
    Object.entries(FAULTS).filter(([name]) => !sparesApiServer || name !== "the API server is killed"),
  );
}
