import { beforeAll, expect, test } from "vitest";
import { composeMigration } from "../../lib/gel/migrations/migration.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, configMap, filesOf, history, instance } from "../support/resources.ts";

const { apply, patch, get, gelctl, until, revisionsOf } = await useFixture();
const old = history("create type Kept; create type Draft; insert Kept; insert Draft;", "create type Later;");
const squashed = history("create type Kept; create type Later;", "drop type Later;");
const target = squashed[1].id;
const change = (migrations) => patch("branch", "main", { spec: { migrations } });

async function squashWith(script) {
  const fixup = composeMigration(old[1].id, script, "");
  await apply(configMap("m", { ...filesOf(squashed), [`${old[1].id}-${squashed[0].id}.edgeql`]: fixup.text }));
  return fixup.id;
}

beforeAll(async () => {
  await apply([
    instance("app", { branchTemplates: 0 }),
    configMap("m", old),
    branch("main", { migrations: { configMaps: ["m"] } }),
  ]);
  await until.revision("main", old);
  // With no destination, it keeps what has been approved from running, which leaves time to edit it.
  await change({ backupFirst: true });
});

const editAfterApproval = once(async () => {
  await squashWith("drop type Draft;");
  await until.branch("main", "ApprovalRequired", { message: `approvedRevision to ${target}` });
  await change({ approvedRevision: target });
  await until.branch("main", "NoDestination");

  const edited = await squashWith("drop type Draft; drop type Kept; create type Kept;");
  const message = new RegExp(`drops type Kept.*before the fixup changed.*approvedRevision to ${edited}`);
  await until.branch("main", "ApprovalRequired", { message });
  await change({ backupFirst: null });
  await until.branch("main", "ApprovalRequired", { message });
  expect(await revisionsOf("main")).toEqual(old.map(({ id }) => id));
});
test("a fixup that is edited after the approval waits for another", editAfterApproval);

test("a fixup's id approves no other fixup, and gelctl approves the edited one by its id", async () => {
  await editAfterApproval();
  const reviewed = composeMigration(old[1].id, "drop type Kept; drop type Draft; create type Kept;", "");
  await change({ approvedRevision: reviewed.id });
  await until.branch("main", "ApprovalRequired", { message: "is for another revision" });
  await change({ approvedRevision: target, backupFirst: true });
  await until.branch("main", "NoDestination");

  await squashWith("drop type Kept; drop type Draft; create type Kept;");
  await until.branch("main", "ApprovalRequired", { message: reviewed.id });
  await change({ backupFirst: null });
  await until.branch("main", "ApprovalRequired");
  await gelctl(["branch", "approve", "main", "--yes"]);
  expect((await get("branch", "main")).spec.migrations.approvedRevision).toBe(reviewed.id);
  expect(await revisionsOf("main")).toEqual(squashed.map(({ id }) => id));
});
