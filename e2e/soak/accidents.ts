// What users do wrong to a Branch that has no field set to guard it. None of it may cost a row unasked.
import { REQUESTS } from "../../crds/constants/labels.ts";
import { replacedIdOf } from "../../crds/helpers/names.ts";
import { BRANCHES } from "../../crds/constants/kinds.ts";
import type { Branch, Reset } from "../../crds/schemas/branch.ts";
import { composeMigration } from "../../lib/gel/migrations/migration.ts";
import { dropBranch } from "../../lib/gel/branches.ts";
import { currentHealth, isReady } from "../../lib/kube/conditions.ts";
import { CONFIG_MAPS } from "../../lib/kube/kinds.ts";
import { eventually } from "../cluster/eventually.ts";
import { kube } from "../support/gel.ts";
import { filesOf } from "../support/manifests.ts";
import type { Dice } from "./dice.ts";
import { PLAIN, type World } from "./world.ts";

const PATIENCE = { timeout: 600_000 };

export async function createPlain(world: World): Promise<void> {
  await world.apply(CONFIG_MAPS, PLAIN, { data: filesOf(world.plainMigrations) });
  world.branches.set(PLAIN, { spec: { migrations: { configMaps: [PLAIN] } }, rows: new Set(), usedTokens: new Set() });
  await world.applyBranch(PLAIN);
}

/** Each drops the type that the one before has filled. Half of them get an approval. */
export async function shipDestructive(world: World, dice: Dice): Promise<void> {
  const step = world.plainMigrations.length;
  const script = `drop type Doomed${step - 1}; create type Doomed${step}; insert Doomed${step};`;
  world.plainMigrations.push(composeMigration(world.headOf(PLAIN), script, ""));
  await world.apply(CONFIG_MAPS, PLAIN, { data: filesOf(world.plainMigrations) });
  if (dice.below(2) === 0) await approve(world);
}

/** Approves all that waits, and returns when that is applied. */
export async function catchUp(world: World): Promise<void> {
  await until(world, PLAIN, "to take its approval", async (branch) => {
    await approve(world, branch.status?.unapprovedRestore);
    return branch.status?.revision === world.headOf(PLAIN);
  });
}

export async function dropByHand(world: World): Promise<void> {
  const wanted = world.wanted(PLAIN);
  await eventually(() => world.gel.admin("_operator", (session) => dropBranch(session, PLAIN)), PATIENCE);
  wanted.discarded = [...(wanted.discarded ?? []), ...wanted.rows];
  wanted.rows = new Set();
  await world.request(BRANCHES, PLAIN, REQUESTS.reconcile);
  await until(world, PLAIN, "to be lost", (branch) => currentHealth(branch)?.reason === "BranchLost");

  await resetPlain(world, {});
  await until(world, PLAIN, "to be replayed", isReady);
  world.approvedMigrations = world.plainMigrations.length;
}

/** Every row that was acknowledged before the wipe has to come back. */
export async function wipeAndUndo(world: World): Promise<void> {
  const wanted = world.wanted(PLAIN);
  wanted.isPaused = true;
  const wipe = await resetPlain(world, {});
  await until(world, PLAIN, "to be replayed", isReady);
  const undo = await resetPlain(world, { undo: replacedIdOf(wipe) });
  wanted.isPaused = false;
  const annotations = { [REQUESTS.dropReplaced]: replacedIdOf(undo) };
  await world.patch(BRANCHES, PLAIN, { metadata: { annotations } });
  await until(world, PLAIN, "to drop the replaced branch", ({ status }) => status?.replaced === undefined);
}

/** The token stays in the spec, and the Branch that it names as its source is the next preview. */
export async function askForFailingReset(world: World, dice: Dice): Promise<void> {
  const name = dice.pick([PLAIN, "production"]) ?? PLAIN;
  const wanted = world.wanted(name);
  const token = world.newName("token");
  world.nextPreview ??= world.newName("preview");
  const lacksDump = world.bucket !== undefined && dice.below(2) === 0;
  const from = lacksDump ? { dump: { path: "absent.dump" } } : { branch: world.nextPreview, data: true };
  wanted.spec.reset = { token, from: name === PLAIN ? from : { empty: true } };
  wanted.failingToken = token;
  await world.applyBranch(name);
  await until(world, name, "to refuse a reset", ({ status }) => status?.refusedResetToken === token);
}

/** A fault can make any reset fail, and then its user asks again. */
export async function repeatFailedResets(world: World): Promise<void> {
  for (const [name, wanted] of world.previews) {
    const { status } = (await kube.get(BRANCHES, world.at(name)).catch(() => undefined)) ?? {};
    const { reset, migrations } = wanted.spec;
    if (!reset || status?.refusedResetToken !== reset.token) continue;
    world.failedResets.push(status.reset?.error ?? "");
    const token = world.newName("token");
    if (migrations?.approvedRestore === reset.token) migrations.approvedRestore = token;
    reset.token = token;
    await world.applyBranch(name);
  }
}

async function approve(world: World, approvedRestore?: string): Promise<void> {
  const wanted = world.wanted(PLAIN);
  world.approvedMigrations = world.plainMigrations.length;
  const { migrations } = wanted.spec;
  wanted.spec.migrations = {
    ...migrations,
    approvedRevision: world.headOf(PLAIN),
    approvedRestore: approvedRestore ?? migrations?.approvedRestore,
  };
  await world.applyBranch(PLAIN);
}

/** Gives the token that has acted. */
async function resetPlain(world: World, reset: Omit<Reset, "token">): Promise<string> {
  const wanted = world.wanted(PLAIN);
  for (let tries = 0; tries < 5; tries++) {
    const token = world.newName("token");
    wanted.spec.reset = { token, ...reset };
    await world.applyBranch(PLAIN);
    const isOver = ({ status }: Branch): boolean => [status?.resetToken, status?.refusedResetToken].includes(token);
    const { status } = await until(world, PLAIN, "to end a reset", isOver);
    if (status?.resetToken === token) return token;
    world.failedResets.push(status?.reset?.error ?? "");
    // The fault that has failed it may last.
    await eventually(() => world.gel.admin("_operator", () => Promise.resolve()), PATIENCE);
  }
  throw new Error(`Five resets in a row have failed: ${world.failedResets.slice(-5).join("; ")}`);
}

function until(
  world: World,
  name: string,
  goal: string,
  isReached: (branch: Branch) => boolean | Promise<boolean>,
): Promise<Branch> {
  const look = async (): Promise<Branch> => {
    const branch = await kube.get(BRANCHES, world.at(name));
    if (branch && (await isReached(branch))) return branch;
    throw new Error(JSON.stringify(branch?.status));
  };
  return eventually(look, { ...PATIENCE, what: `${name} ${goal}` });
}
