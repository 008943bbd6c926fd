import { describe, expect, test } from "vitest";
import { canBackUp } from "../../backup/bucket.ts";
import { startAsGel6 } from "../../backup/gel-6.ts";
import { useManagedFixture } from "./fixture.ts";

const fixture = await useManagedFixture();
const { gel, until, patch } = fixture;

describe.runIf(canBackUp)("a major upgrade on a managed Postgres", { timeout: 1_500_000 }, () => {
  test("moves the rows to a new tenant of the same Cluster", async () => {
    await startAsGel6(fixture, { postgres: { managed: { instances: 1 } } });
    await until.instance("app", "Ready", { timeout: 900_000 });
    await gel.run("main", "create type Note; insert Note");
    await patch("instance", "app", { spec: { version: "7.1" } });
    const where = ({ status }) => status.upgrade?.phase === "Switched";
    const { upgrade } = (await until.instance("app", "Ready", { timeout: 900_000, where })).status;
    const { args } = (await fixture.get("pod", "app-gel-0")).spec.containers[0];
    expect(args).toContain(`--tenant-id=${upgrade.newStorage}`);
    expect(await gel.query("main", "select count(Note)")).toEqual([1]);
    expect(await fixture.list("clusters.postgresql.cnpg.io")).toHaveLength(1);
  });
});
