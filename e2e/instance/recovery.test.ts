import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, describe, expect, test } from "vitest";
import { eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { embeddedSql } from "../support/faults/interrupted-drop.ts";
import { killContainer } from "../support/faults/kill.ts";
import { instance } from "../support/resources.ts";
import { fillShop, rowsInShop, SHOP, TWO_ROWS } from "../support/rows.ts";

const fixture = await useFixture();
const { apply, kubectl, get, gel, until, reconcile } = fixture;
const inPod = (script) => kubectl(["exec", "app-gel-0", "--", "sh", "-ec", script]);
const server = async () => (await get("pod", "app-gel-0")).status.containerStatuses[0];

describe.runIf(realGel)("the server starts", () => {
  beforeAll(async () => {
    await apply([instance("app", { branchTemplates: 0 }), ...SHOP]);
    await until.branch("shop");
    await fillShop(gel);
  });

  test("after a crash recovery that takes longer than Gel would wait", async () => {
    // A recovery reads this file, and so takes for as long as nobody writes to the pipe in its place.
    const file = "/data/gel/pg_logical/replorigin_checkpoint";
    await embeddedSql(fixture, "checkpoint");
    await inPod(`mv ${file} /data/saved; mkfifo ${file}`);
    await killContainer(await get("pod", "app-gel-0"));
    await eventually(async () => expect(await server()).toMatchObject({ restartCount: 1, state: { running: {} } }));
    // The length of the recovery is the input here.
    await sleep(80_000);
    expect(await server()).toMatchObject({ restartCount: 1, started: false });
    await until.instance("app", "Starting");

    await inPod(`exec 3>${file}; cp /data/saved /data/copy; mv /data/copy ${file}; cat /data/saved >&3`);
    await until.instance("app");
    expect((await server()).restartCount).toBe(1);
    expect(await rowsInShop(gel)).toEqual(TWO_ROWS);
  });

  test("with a time limit that was set by hand, and that its own queries cannot meet", async () => {
    await embeddedSql(fixture, "alter system set statement_timeout = 1");
    await reconcile("instance", "app", "gel-operator.dev/restart");
    expect(await embeddedSql(fixture, "show statement_timeout")).toBe("0");
    expect(await rowsInShop(gel)).toEqual(TWO_ROWS);
  });

  test("with a shared_buffers beyond the memory that was set by hand", async () => {
    await gel.run("shop", "configure instance set shared_buffers := <cfg::memory>'1TiB'");
    await reconcile("instance", "app", "gel-operator.dev/restart");
    expect(await embeddedSql(fixture, "show shared_buffers")).toBe("128MB");
    expect(await rowsInShop(gel)).toEqual(TWO_ROWS);
  });
});
