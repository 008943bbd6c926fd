import { beforeAll, describe, expect, test } from "vitest";
import { LABELS, MANAGED_BY } from "../../crds/constants/labels.ts";
import { shortHash } from "../../crds/helpers/names.ts";
import { eventually } from "../support/cluster.ts";
import { killContainer } from "../support/faults/kill.ts";
import { once } from "../support/once.ts";
import { backup, branch } from "../support/resources.ts";
import { canBackUp } from "./bucket.ts";
import { useBackupFixture } from "./fixture.ts";

const fixture = await useBackupFixture();
const { apply, gel, until } = fixture;
const scratch = async () => (await fixture.branchNames()).filter((name) => name.includes("scratch"));

/** Ends a restore's Job while the server compiles the schema, and lets the next attempt succeed. */
async function restoreInterrupted(name, interrupt, reason = "RestoreFailed") {
  await apply(branch(name, { from: { backup: "saved" } }));
  await until.branch(name, "Creating", { message: "Restoring the schema" });
  await interrupt(
    (await fixture.list("pod", "gel-operator.dev/work")).find(({ status }) => status.phase === "Running"),
  );
  await until.branch(name, reason);
  await fixture.reconcile("branch", name);
  expect(await gel.query(name, "select count(Note0)")).toEqual([1]);
}

describe.runIf(canBackUp)("a restore that is interrupted in its schema", () => {
  beforeAll(async () => {
    await fixture.start();
    const types = Array.from({ length: 12 }, (_, index) => `create type Note${index} { create property text: str };`);
    await gel.run("main", `create migration { ${types.join(" ")} insert Note0; }`);
    await apply(backup("saved", { instance: "app", name: "main" }));
    await fixture.untilBackup("saved");
  });

  const podDeleted = once(() => restoreInterrupted("stopped", ({ metadata }) => fixture.remove("pod", metadata.name)));

  test("by the deletion of its pod leaves nothing", async () => {
    await podDeleted();
    expect(await scratch()).toEqual([]);
  });

  test("and no longer asked for loses the Job that was left", async () => {
    await podDeleted();
    const { uid } = (await fixture.get("branch", "stopped")).metadata;
    const labels = { ...MANAGED_BY, [LABELS.work]: `restore-${shortHash(uid, 16)}` };
    const template = { spec: { restartPolicy: "Never", containers: [{ name: "restore", image: "localhost/unused" }] } };
    const spec = { suspend: true, template };
    await apply({ apiVersion: "batch/v1", kind: "Job", metadata: { name: "orphan", labels }, spec });
    await fixture.reconcile("branch", "stopped");
    await eventually(async () => expect(await fixture.find("job", "orphan")).toBeNull());
  });

  test("by a kill of the server is done again, and leaves nothing", async () => {
    await restoreInterrupted(
      "crashed",
      async () => killContainer(await fixture.get("pod", "app-gel-0")),
      "InstanceNotReady",
    );
    await eventually(async () => expect(await scratch()).toEqual([]));
  });

  test("by a kill is done again beside the branch that Gel holds, which goes after a restart even without its Branch", async () => {
    await restoreInterrupted("killed", killContainer);
    await fixture.patch("branch", "killed", { spec: { deletionPolicy: "Delete" } });
    await until.branch("killed");
    await fixture.remove("branch", "killed");
    await fixture.reconcile("instance", "app");
    // Gel lets go by itself if the kill happens to meet a running statement.
    const warnings = (await until.instance("app")).status.warnings ?? [];
    expect(warnings).toEqual((await scratch()).map((name) => expect.stringContaining(name)));
    await fixture.reconcile("instance", "app", "gel-operator.dev/restart");
    await eventually(async () => expect(await scratch()).toEqual([]));
  });
});
