import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { Example } from "./examples/example.ts";
import { realGel } from "./support/cluster.ts";
import { useFixture } from "./support/fixture.ts";
import { once } from "./support/once.ts";

// The fixture's namespace stands for the one that the tutorial's first and last sections make and delete.
const { name, until, list, revisionsOf, branchNames } = await useFixture();
const reader = new Example("quickstart", name);
reader.write({ "README.md": readFileSync("docs/tutorial.md", "utf8") });

describe.runIf(realGel)("the tutorial", () => {
  const openProduction = once(async () => {
    for (const heading of ["Start a server", "Write a migration", "Open production"]) await reader.follow(heading);
  });
  const preview = once(() => openProduction().then(() => reader.follow("Try a change on a preview")));
  const promote = once(() => preview().then(() => reader.follow("Promote it")));

  test("takes the first migration through staging to production", async () => {
    await openProduction();
    expect(await revisionsOf("main")).toHaveLength(1);
    expect((await until.branch("production")).status.secretName).toBe("production-connection");
  });

  test("changes a preview with production's rows, and leaves production alone", async () => {
    await preview();
    await reader.replay("Try a change on a preview");
    expect(await revisionsOf("main")).toHaveLength(1);
  });

  test("promotes the change after a backup, and drops the preview", async () => {
    await promote();
    await reader.replay("Promote it");
    expect(await revisionsOf("main")).toEqual(await revisionsOf("staging"));
    expect(await list("backups.gel-operator.dev", "gel-operator.dev/occasion=migration")).toHaveLength(1);
    expect(await branchNames()).not.toContain("pr-1");
  });

  test("brings deleted rows back beside a later one, and leaves production protected and Ready", async () => {
    await promote();
    for (const heading of ["Have an accident", "Restore"]) {
      await reader.follow(heading);
      await reader.replay(heading);
    }
    expect((await until.branch("production")).spec.protected).toBe(true);
  });
});
