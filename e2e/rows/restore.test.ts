import { spawn } from "node:child_process";
import { once as onEvent } from "node:events";
import { beforeAll, describe, expect, test } from "vitest";
import { verbatim } from "../../lib/gel/edgeql.ts";
import { EVERY_ROW } from "../../lib/gel/row-restore/rows.ts";
import { readSchema } from "../../lib/gel/row-restore/schema.ts";
import { canBackUp } from "../backup/bucket.ts";
import { useBackupFixture } from "../backup/fixture.ts";
import { clusterEnv } from "../cluster/lifecycle.ts";
import { Dice } from "../soak/dice.ts";
import { eventually, realGel } from "../support/cluster.ts";
import { once } from "../support/once.ts";
import { backup, branch } from "../support/resources.ts";
import { contentsOf, haveAccident, sidesOf } from "./accident.ts";
import { FILL, LIBRARY } from "./library.ts";

const fixture = await useBackupFixture();
const { apply, list, gelctl, gel, until, branchNames } = fixture;
const run = (statement) => gel.admin("shop", (session) => session.run(verbatim(statement), EVERY_ROW));
const contents = (name) => gel.admin(name, async (session) => contentsOf(session, await readSchema(session)));
const restore = (...args) => gelctl(["rows", "restore", "--branch=shop", ...args]);
const fromEarlier = (...args) => restore("--from=earlier", ...args);
const CONFIRMED = "--confirm=shop";

describe.runIf(realGel && canBackUp)("gelctl rows restore", () => {
  let original;
  beforeAll(async () => {
    await fixture.start();
    await gel.run("main", "create empty branch shop");
    for (const statement of [LIBRARY, ...FILL]) await run(statement);
    await gel.run("main", "create data branch earlier from shop");
    await apply([branch("shop", { protected: true }), branch("earlier")]);
    for (const name of ["shop", "earlier"]) await until.branch(name);
    original = await contents("earlier");
  });

  test.for(["one", "two"])(
    "undoes random deletions and keeps the writes after them, with the seed %s",
    async (seed) => {
      for (const copy of ["damaged", "twin"]) await gel.run("main", `create data branch ${copy} from earlier`);
      {
        using source = await gel.openAsAdmin("earlier");
        using damaged = await gel.openAsAdmin("damaged");
        using twin = await gel.openAsAdmin("twin");
        const { restored, written } = await haveAccident(await sidesOf(source, damaged), twin, new Dice(seed), 8);
        expect(restored).toBeGreaterThanOrEqual(8);
        expect(written).toBe(8);
      }
      expect(await contents("damaged")).toEqual(await contents("twin"));
      for (const copy of ["damaged", "twin"]) await gel.run("main", `drop branch ${copy} force`);
    },
  );

  test("shows the counts, writes nothing without the Branch's name, and nothing on a second run", async () => {
    await run("delete Publisher filter .name = 'North'");
    const damaged = await contents("shop");
    expect(await fromEarlier("--type=Publisher", "--dry-run")).toMatch(/default::Book +10 +0 +0.*Shelf +0 +0 +4/s);
    await expect(fromEarlier("--type=Publisher", "--yes")).rejects.toThrow("Add --confirm shop");
    expect(await contents("shop")).toEqual(damaged);

    await fromEarlier("--type=Publisher", CONFIRMED);
    expect(await contents("shop")).toEqual(original);
    expect(await fromEarlier("--type=Publisher", CONFIRMED)).toBe("");
  });

  test("keeps later writes, and resets them only with --overwrite", async () => {
    await run("delete Book filter .title = 'book 0'");
    await run("update Shelf set { newest := (select Book filter .title = 'book 7' limit 1) }");
    await fromEarlier("--type=Book", "--filter=.title = 'book 0' # a comment", CONFIRMED);
    expect(await gel.admin("shop", (one) => one.query(verbatim("select Shelf.newest.title"), EVERY_ROW))).toEqual([
      "book 7",
    ]);

    await fromEarlier("--type=Shelf", "--overwrite", CONFIRMED);
    expect(await contents("shop")).toEqual(original);
  });

  test.for([
    ["Author filter .name = 'author 1'", "Publisher { name := 'author 1' }", "Author", /Named.name: .* had "author 1"/],
    [
      "Book filter .title = 'book 0'",
      "Book { title := 'BOOK 0', publisher := (select Publisher filter .name = 'East') }",
      "Book",
      /default::Book on .*"book 0"/,
    ],
  ])("lists an exclusive value that was taken after delete %s", async ([doomed, newer, type, message]) => {
    await run(`delete ${doomed}`);
    const [{ id }] = await gel.admin("shop", (session) => session.query(verbatim(`insert ${newer}`), EVERY_ROW));
    await expect(fromEarlier(`--type=${type}`, CONFIRMED)).rejects.toThrow(message);
    await run(`delete Object filter .id = <uuid>'${id}'`);
    await fromEarlier(`--type=${type}`, CONFIRMED);
    expect(await contents("shop")).toEqual(original);
  });

  test.for([
    ["--type=Autor", "Author"],
    ["--filter=.nope = 1", "nope"],
    ["--filter=exists (delete Cover)", "The objects cannot be chosen"],
  ])("refuses %s", async ([flag, message]) => {
    await expect(fromEarlier("--type=Author", flag, CONFIRMED)).rejects.toThrow(message);
    expect(await contents("earlier")).toEqual(original);
  });

  const backedUp = once(async () => {
    await apply(backup("night", { branch: "earlier" }));
    await fixture.untilBackup("night");
  });
  const hasNoCopy = () =>
    eventually(async () => {
      expect(await list("branches")).toHaveLength(2);
      expect((await branchNames()).sort()).toEqual(["_operator", "earlier", "main", "shop"]);
    });

  test("takes them from a Backup, and deletes its copy, also after Ctrl-C", async () => {
    await backedUp();
    await run("delete Author");
    const args = ["rows", "restore", "--branch=shop", "--backup=night", "--type=Author", CONFIRMED];
    const interrupted = spawn("gelctl", [...args, `--namespace=${fixture.name}`], {
      env: { ...process.env, ...clusterEnv },
    });
    await eventually(async () => expect(await list("branches")).toHaveLength(3));
    interrupted.kill("SIGINT");
    await onEvent(interrupted, "exit");
    await hasNoCopy();

    await gelctl(args);
    expect(await contents("shop")).toEqual(original);
    await hasNoCopy();
  });

  test("moves a sequence past the values that it has put back", async () => {
    await run("delete Book filter .serial > 20");
    await run("select sequence_reset(introspect Serial, 20)");
    await fromEarlier("--type=Book", CONFIRMED);
    expect(await gel.query("shop", "select sequence_next(introspect Serial)")).toEqual([31]);
  });

  test("takes a new optional property, and lists one that has gone", async () => {
    await run("delete Shelf");
    await run("alter type Shelf { create property label: str; drop link newest }");
    await expect(fromEarlier("--type=Shelf", CONFIRMED)).rejects.toThrow("default::Shelf.newest no longer exists");
    await run("alter type Shelf { create link newest: Book }");
    await fromEarlier("--type=Shelf", CONFIRMED);
    expect(await gel.query("shop", "select count(Shelf)")).toEqual([4]);
  });
});
