import { REQUESTS } from "../../crds/constants/labels.ts";
import { instanceSecretName } from "../../crds/helpers/names.ts";
import { BACKUPS, BRANCHES, INSTANCES } from "../../crds/constants/kinds.ts";
import type { Origin } from "../../crds/schemas/branch.ts";
import { canBackUp } from "../backup/bucket.ts";
import { realGel } from "../cluster/images/gel.ts";
import { askForFailingReset, createPlain, dropByHand, shipDestructive, wipeAndUndo } from "./accidents.ts";
import type { Dice, Weighted } from "./dice.ts";
import { FROM_FILES, INSTANCE, type World } from "./world.ts";

interface Action extends Weighted {
  run: (world: World, dice: Dice) => Promise<void>;
}

const MOST_PREVIEWS = 3;
const MOST_BACKUPS = 3;
/** The one preview that is never deleted. */
const SANDBOX = "sandbox";

/** What users do. */
export const ACTIONS: Record<string, Action> = {
  migrate: { weight: 3, run: (world) => world.addMigration() },
  promote: { weight: 3, run: promote },
  "open or close a preview": { weight: 5, run: turnPreviewOver },
  reset: { weight: 5, run: reset },
  "apply old manifests": { weight: 1, run: revertTokens },
  // The simulator stores no row that a migration inserts, so none is at stake there.
  "ship a destructive migration": { weight: realGel ? 2 : 0, run: shipDestructive },
  "drop a branch by hand": { weight: 1, run: dropByHand },
  "ask for a reset that fails": { weight: 2, run: askForFailingReset },
  "wipe a branch and undo that": { weight: 1, run: wipeAndUndo },
  "add, delete or apply a tenant again": {
    weight: canBackUp ? 4 : 0,
    run: async (world, dice) => world.tenants?.turnOver(dice),
  },
  "back up": { weight: 3, run: backUp },
  "rotate a branch's credentials": {
    weight: 3,
    run: (world, dice) => {
      const request = dice.below(3) === 0 ? REQUESTS.retireCredentials : REQUESTS.rotateCredentials;
      const name = dice.pick([...world.branches.keys()]) ?? "";
      if (request === REQUESTS.rotateCredentials) world.rotated.add(`${name}-connection`);
      return world.request(BRANCHES, name, request);
    },
  },
  "rotate the Instance's credentials": {
    weight: 2,
    run: (world, dice) => {
      const request = dice.pick([REQUESTS.resetPassword, REQUESTS.rotateCa, REQUESTS.retireCa]);
      if (request === REQUESTS.resetPassword) world.rotated.add(instanceSecretName(INSTANCE, "admin"));
      return world.request(INSTANCES, INSTANCE, request ?? "");
    },
  },
};

export async function populate(world: World): Promise<void> {
  await world.applyInstance();
  await world.addMigration();
  const following = { promoteFrom: { branch: "staging" }, toRevision: world.head };
  for (const [name, spec] of Object.entries({
    staging: { migrations: FROM_FILES },
    production: { name: "main", protected: true, migrations: following },
    [SANDBOX]: { ttl: "24h", migrations: FROM_FILES, reset: { token: world.newName("token") } },
  })) {
    world.branches.set(name, { spec, rows: new Set(), usedTokens: new Set() });
    await world.applyBranch(name);
  }
  await createPlain(world);
}

/** A Git revert brings back tokens that have been used, which must do nothing. */
export async function revertTokens(world: World): Promise<void> {
  for (const [name, { spec, usedTokens }] of world.previews) {
    const [oldest] = usedTokens;
    if (!oldest || !spec.reset || !usedTokens.has(spec.reset.token)) continue;
    spec.reset = { ...spec.reset, token: oldest };
    await world.applyBranch(name);
  }
}

/** Its volume, its Secrets and its Branches stay, and the next one takes them back. */
export async function recreateInstance(world: World): Promise<void> {
  await world.remove(INSTANCES, INSTANCE);
  await world.applyInstance();
}

async function promote(world: World): Promise<void> {
  const migrations = world.branches.get("production")?.spec.migrations;
  if (migrations) migrations.toRevision = world.head;
  await world.applyBranch("production");
}

async function turnPreviewOver(world: World, dice: Dice): Promise<void> {
  const [doomed] = dice.pick(world.previews.filter(([name]) => name !== SANDBOX)) ?? [];
  if (doomed && (world.previews.length >= MOST_PREVIEWS || dice.below(3) === 0)) {
    world.branches.delete(doomed);
    world.deletedBranches.push(doomed);
    return world.remove(BRANCHES, doomed);
  }
  const name = world.nextPreview ?? world.newName("preview");
  const { from, rows } = anOrigin(world, dice);
  world.nextPreview = undefined;
  world.branches.set(name, { spec: { ttl: "24h", migrations: FROM_FILES, from }, rows, usedTokens: new Set() });
  await world.applyBranch(name);
}

export async function reset(world: World, dice: Dice): Promise<void> {
  const [name = "", wanted] = dice.pick(world.previews) ?? [];
  if (!wanted) return;
  const [token, { from, rows }] = [world.newName("token"), anOrigin(world, dice)];
  const approvedRestore = dice.below(2) === 0 ? token : undefined;
  // A token that is there when the operator first sees the Branch resets nothing, so then no row is promised.
  const own = [...wanted.rows].filter((row) => row.startsWith(`row/${name}/`));
  const isKnown = wanted.usedTokens.size > 0 || own.length > 0;
  wanted.discarded = [...(wanted.discarded ?? []), ...own];
  wanted.spec = { ...wanted.spec, reset: { token, from }, migrations: { ...FROM_FILES, approvedRestore } };
  wanted.rows = isKnown ? rows : new Set();
  await world.applyBranch(name);
}

function anOrigin(world: World, dice: Dice): { from: Origin; rows: Set<string> } {
  const [kind, [backup, rows] = []] = [dice.below(3), dice.pick([...world.backups])];
  if (kind === 0 && backup) return { from: { backup }, rows: new Set(rows) };
  if (kind === 1) return { from: { empty: true }, rows: new Set() };
  return { from: { branch: "staging", data: true }, rows: world.rowsOf("staging") };
}

export async function backUp(world: World, dice: Dice): Promise<void> {
  if (!world.bucket) return world.addMigration();
  const inUse = world.previews.flatMap(([, { spec }]) => [spec.from?.backup, spec.reset?.from?.backup]);
  const doomed = dice.pick([...world.backups.keys()].filter((name) => !inUse.includes(name)));
  if (doomed && world.backups.size >= MOST_BACKUPS) {
    world.backups.delete(doomed);
    await world.remove(BACKUPS, doomed);
  }
  const [name, branch] = [world.newName("backup"), dice.pick(["staging", "production"]) ?? ""];
  world.backups.set(name, world.rowsOf(branch));
  await world.apply(BACKUPS, name, { spec: { branch, verify: dice.below(2) === 0, deletionPolicy: "Delete" } });
}
