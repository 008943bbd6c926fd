import assert from "node:assert/strict";
import { GROUP, LABELS, REQUESTS } from "../../crds/constants/labels.ts";
import { branchRoleNames, gelBranchName, instanceSecretName, serverName } from "../../crds/helpers/names.ts";
import { BACKUPS, BRANCHES, INSTANCES } from "../../crds/constants/kinds.ts";
import type { Branch } from "../../crds/schemas/branch.ts";
import { listBranches } from "../../lib/gel/branches.ts";
import { readRevisions } from "../../lib/gel/migrations/applied.ts";
import { findRole } from "../../lib/gel/auth/roles.ts";
import { currentHealth, isReady } from "../../lib/kube/conditions.ts";
import { JOBS, SERVICES } from "../../lib/kube/kinds.ts";
import { previousNameOf } from "../../operator/provision/managed-branch.ts";
import type { Resource } from "../../operator/runtime/scope.ts";
import { eventually } from "../cluster/eventually.ts";
import { realGel } from "../cluster/images/gel.ts";
import { kube } from "../support/gel.ts";
import { repeatFailedResets } from "./accidents.ts";
import type { Observer } from "./observer.ts";
import { keysIn } from "./rows.ts";
import { INSTANCE, PLAIN, type WantedBranch, type World } from "./world.ts";
import type { Writer } from "./writer.ts";
import { isSpare } from "../../operator/server/spares.ts";

/** A failed backup waits up to ten minutes for its next attempt. */
const SETTLE_MS = 900_000;
const TEMPLATES_KEPT = 3;

/**
 * Waits until nothing is left to do, and throws at the first promise that has been broken:
 *
 * - Every acknowledged row is there, and none that a reset gave up.
 * - Each history is the wanted one, and each migration ran once.
 * - No destructive migration has run without an approval, and no reset after it has failed.
 * - Every resource is Ready, waits for an approval that it really lacks, or has a reset that had to fail.
 * - No branch that nobody has dropped was ever taken for lost, and none for someone else's.
 * - Each tenant has its own rows, and one that was deleted with its data has left nothing.
 * - A password has changed if, and only if, it was rotated.
 * - No scratch branch, role, Job, file or upload is left, after any restart that the Instance asks for.
 * - No log, event or object shows a password or key that a Secret has ever held.
 */
export async function judge(world: World, writer: Writer, observer: Observer): Promise<void> {
  const branches = await eventually(() => settled(world), { timeout: SETTLE_MS, what: "everything to settle" });
  const mislaid = [...observer.events].filter((event) =>
    /^(BranchLost (?!plain$)|Adopted (?!production$))/.test(event),
  );
  assert.ok(mislaid.length === 0, `the operator has lost track of a branch: ${mislaid.join(", ")}`);

  // A new Branch gets its Secret only at its target, so not while it waits for an approval.
  const served = [...world.branches].filter(([name]) =>
    branches.some((one) => one.metadata.name === name && (isReady(one) || one.status?.secretName !== undefined)),
  );
  for (const [name, wanted] of served) {
    await eventually(() => writer.writeAfresh(name, wanted), {
      timeout: 180_000,
      what: `the Secret of ${name} to work`,
    });
  }
  await checkPasswords(
    world,
    served.map(([name]) => name),
  );
  for (const branch of branches) await checkContents(world, branch);
  await world.tenants?.judge();
  await eventually(() => checkLeftovers(world, branches), { timeout: 420_000, what: "leftovers to be cleared" });
  assert.ok(
    [...observer.logs.values()].some((log) => log.includes('"leading"')),
    "no leader's log was read",
  );
  assert.deepEqual(observer.leaks(), []);
  for (const [place, log] of observer.logs) assert.doesNotMatch(log, /"level":"fatal"/, `${place} has a crash`);
}

/** For a destructive migration, or after a restore. */
function mayWait(name: string, { spec }: WantedBranch): boolean {
  return (
    name === PLAIN || (spec.reset?.from?.backup !== undefined && spec.migrations?.approvedRestore !== spec.reset.token)
  );
}

function hasFailingReset({ spec, failingToken }: WantedBranch): boolean {
  return spec.reset !== undefined && spec.reset.token === failingToken;
}

function hasOpenRequest({ metadata, status }: Resource): boolean {
  const requests = Object.entries(metadata.annotations ?? {}).filter(([name]) => name.startsWith(`${GROUP}/`));
  return requests.some(([name, token]) => status?.handledRequests?.[name] !== token);
}

async function settled(world: World): Promise<Branch[]> {
  await repeatFailedResets(world);
  const { namespace } = world;
  const [instances, branches, backups] = await Promise.all([
    kube.list(INSTANCES, { namespace }),
    kube.list(BRANCHES, { namespace }),
    kube.list(BACKUPS, { namespace }),
  ]);
  for (const object of [...instances, ...branches, ...backups]) {
    const { name, deletionTimestamp } = object.metadata;
    const [health, wanted] = [currentHealth(object), world.branches.get(name)];
    const waits = health?.reason === "ApprovalRequired" && wanted && mayWait(name, wanted);
    const hasFailed = health?.reason === "RequestFailed" && wanted && hasFailingReset(wanted);
    const isReadyNow = health?.state === "ready";
    assert.ok(
      !deletionTimestamp && (isReadyNow || waits === true || hasFailed),
      `${name} says ${JSON.stringify(health)}`,
    );
    assert.ok(!isReadyNow || !hasOpenRequest(object), `${name} has an open request`);
  }
  const names = [...branches, ...backups].map(({ metadata }) => metadata.name);
  for (const name of [...world.branches.keys(), ...world.backups.keys()])
    assert.ok(names.includes(name), `${name} is gone`);
  for (const { metadata, spec, status } of branches) {
    assert.equal(
      status?.targetRevision,
      spec.migrations?.toRevision ?? world.headOf(metadata.name),
      `${metadata.name} has an old target`,
    );
    const outcome = hasFailingReset(world.wanted(metadata.name)) ? status.refusedResetToken : status.resetToken;
    assert.equal(outcome, spec.reset?.token, `the reset of ${metadata.name} has another outcome`);
    // A failed reset is also the reason while migrations run beside it.
    const reason = currentHealth({ metadata, status })?.reason;
    assert.ok(status.pending === 0 || reason === "ApprovalRequired", `${metadata.name} is still migrating`);
  }
  const service = await kube.get(SERVICES, world.at(serverName(INSTANCE)));
  assert.equal(service?.spec?.selector?.[LABELS.instance], INSTANCE, "the Service selects no server");
  return branches;
}

/** A password changes when it is rotated, and never otherwise. */
async function checkPasswords(world: World, branches: string[]): Promise<void> {
  const secrets = [instanceSecretName(INSTANCE, "admin"), ...branches.map((name) => `${name}-connection`)];
  for (const secret of secrets) {
    const [before, isRotated] = [world.passwords.get(secret), world.rotated.delete(secret)];
    await eventually(async () => {
      const { password } = await world.gel.credentials(secret);
      assert.ok(before === undefined || (password !== before) === isRotated, `${secret} has the wrong password`);
      world.passwords.set(secret, password);
    });
  }
}

async function checkContents(world: World, branch: Branch): Promise<void> {
  const { name } = branch.metadata;
  const promised = [...world.rowsOf(name)];
  const { revisions, rows, runs } = await eventually(
    () =>
      world.gel.admin(gelBranchName(branch), async (session) => ({
        revisions: (await readRevisions(session)).map(({ id }) => id),
        rows: new Set(await keysIn(session, "row/")),
        runs: (await keysIn(session, "migration/")).map((key) => Number(key.split("/")[1])),
      })),
    { timeout: 180_000, what: `a login to ${name}` },
  );
  const lost = promised.filter((row) => !rows.has(row));
  assert.ok(lost.length === 0, `${name} has lost ${lost.length} acknowledged rows, such as ${lost[0] ?? ""}`);
  assert.ok(
    !world.branches.get(name)?.discarded?.some((row) => rows.has(row)),
    `${name} has rows from before its reset`,
  );

  const ids = world.historyOf(name).map(({ id }) => id);
  assert.deepEqual(revisions, ids.slice(0, revisions.length), `${name} has another history`);
  assert.equal(branch.status?.revision, revisions.at(-1), `${name} reports a revision that it does not have`);
  const isBehind = revisions.at(-1) !== branch.status?.targetRevision;
  const atTarget = hasFailingReset(world.wanted(name)) ? "RequestFailed" : "Ready";
  assert.equal(currentHealth(branch)?.reason, isBehind ? "ApprovalRequired" : atTarget, `${name} has an untrue reason`);
  assert.ok(name !== PLAIN || revisions.length <= world.approvedMigrations, `${name} has dropped rows unasked`);
  // The simulator runs no DML in a migration.
  const once = realGel && name !== PLAIN ? revisions.slice(1).map((_, index) => index + 1) : [];
  assert.deepEqual(
    runs.sort((a, b) => a - b),
    once,
    `a migration of ${name} has not run exactly once`,
  );
}

async function checkLeftovers(world: World, branches: Branch[]): Promise<void> {
  const { namespace, bucket } = world;
  // Only a restart frees a scratch branch that Gel holds, and the users do as they are told.
  const instance = await kube.get(INSTANCES, world.at(INSTANCE));
  if (
    instance &&
    isReady(instance) &&
    instance.status?.warnings?.some((warning) => warning.includes("instance restart"))
  ) {
    if (!hasOpenRequest(instance)) await world.request(INSTANCES, INSTANCE, REQUESTS.restart);
  }
  using management = await world.gel.openAsAdmin();
  const others = (await listBranches(management))
    .map(({ name }) => name)
    .filter((name) => name !== "_operator" && !branches.some((branch) => gelBranchName(branch) === name));
  const mayStay = branches.filter((branch) => !isReady(branch)).map((branch) => previousNameOf(gelBranchName(branch)));
  const templates = others.filter((name) => name.startsWith("_operator_template_")).slice(0, TEMPLATES_KEPT);
  const spares = others.filter(isSpare).slice(0, templates.length);
  const left = others.filter(
    (name) => ![...templates, ...spares].includes(name) && !mayStay.some((stem) => name.startsWith(stem)),
  );
  assert.ok(left.length === 0, `these branches are left: ${left.join(", ")}`);
  for (const role of world.deletedBranches.flatMap(branchRoleNames)) {
    assert.ok(!(await findRole(management, role, 7)), `role ${role} is left`);
  }
  const jobs = await kube.list(JOBS, { namespace, labelSelector: LABELS.work });
  const unfinished = jobs.filter(({ status }) => !status?.succeeded && !status?.failed);
  assert.ok(unfinished.length === 0, `Job ${unfinished[0]?.metadata.name ?? ""} is left`);

  if (!bucket) return;
  const files = (await kube.list(BACKUPS, { namespace })).flatMap(({ status: { path = "" } = {} }) => [
    path,
    `${path}.manifest.json`,
  ]);
  assert.deepEqual((await bucket.paths()).sort(), files.sort());
  assert.deepEqual(await bucket.openUploads(), []);
}
