import { readdirSync, rmSync } from "node:fs";
import path from "node:path";
import { describe, expect, test } from "vitest";
import { realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { branch, configMap, filesOf, history, instance } from "../support/manifests.ts";
import { once } from "../support/once.ts";
import { Laptop } from "./laptop.ts";

const { name: namespace, apply, until, gel } = await useFixture();
const started = once(() => apply(instance("app", { branchTemplates: 0 })));
const inDefault = (body) => `module default {\n${body}\n}\n`;

/** A checkout, and a Branch of that name. */
function projectFor(name) {
  const laptop = new Laptop(namespace);
  const start = (...args) => laptop.start([...args, "--branch", name]);
  const run = (...args) => laptop.run([...args, "--branch", name]);
  const write = (migrations, schema) =>
    laptop.write({
      ...Object.fromEntries(
        Object.entries(filesOf(migrations)).map(([file, text]) => [`dbschema/migrations/${file}`, text]),
      ),
      "dbschema/default.gel": schema,
    });
  const files = () => {
    const names = readdirSync(path.join(laptop.cwd, "dbschema"), { recursive: true }).filter((file) =>
      /\.\w+$/.test(file),
    );
    return Object.fromEntries(names.map((file) => [file, laptop.read(`dbschema/${file}`)]));
  };
  const git = async (...args) => {
    const { failed, stderr } = await laptop.spawn("git", [
      "-c",
      "user.name=test",
      "-c",
      "user.email=test@example.com",
      ...args,
    ]);
    if (failed) throw new Error(stderr);
  };
  return {
    ...{ laptop, start, run, write, files },
    commit: () =>
      git("init", "--initial-branch=main")
        .then(() => git("add", "."))
        .then(() => git("commit", "--message=change")),
    serve: async (migrations, spec) => {
      await started();
      await apply([configMap(name, migrations), branch(name, { migrations: { configMaps: [name] }, ...spec })]);
      await until.revision(name, migrations);
    },
    applyApproved: async () => {
      expect((await start("migration", "apply", "--yes")).stderr).toContain("ApprovalRequired");
      await laptop.run(["branch", "approve", name, "--yes"]);
    },
    refuses: async (args, words) => {
      const before = files();
      const { exitCode, stderr } = await start("migration", ...args);
      expect(stderr).toContain(words);
      expect(exitCode).not.toBe(0);
      expect(files()).toEqual(before);
    },
  };
}

const [renamed, retyped, moved] = ["renamed", "retyped", "moved"].map(projectFor);
const [inGit, forked, squashed] = ["in-git", "forked", "squashed"].map(projectFor);

describe.runIf(realGel)("gelctl migration", () => {
  test("revert renames back, keeps rows, guesses no rename, and needs a value for a required property", async () => {
    const migrations = history(
      "create type Kept; create type User { create property name: str; create required property age: int64; create property old: str; };",
      "alter type User { rename to Person; alter property name { rename to title; }; create property name: int64; };",
      "alter type Person { drop property age; drop property old; create property new: str; };",
    );
    renamed.write(
      migrations,
      inDefault("  # A comment.\n  type Kept;\n  type Person { title: str; name: int64; new: str }").replaceAll(
        "\n",
        "\r\n",
      ),
    );
    await renamed.serve(migrations);
    await gel.run("renamed", "insert Person { title := 'Ada', name := 1, new := 'not old' }");
    const revert = ["revert", "--to", migrations[0].id.slice(0, 8)];

    await renamed.refuses(["revert", "--to", "m1nothing"], "no migration has an id that starts with m1nothing");
    await renamed.refuses(["revert", "--to", migrations[2].id], "nothing to revert");
    await renamed.refuses(revert, "needs a value for User.age");
    const before = renamed.files();
    const { stderr } = await renamed.start("migration", ...revert, "--value", "User.age=0", "--dry-run");
    expect(stderr).toMatch(/The revert drops property User.new/);
    expect(stderr).toMatch(/drops property Person.age.*cannot bring that data back/);
    expect(renamed.files()).toEqual(before);

    await renamed.run("migration", ...revert, "--value", "User.age=0");
    await renamed.applyApproved();
    await renamed.run("migration", "status");
    expect(await gel.query("renamed", "select User { name, age, old }")).toEqual([{ name: "Ada", age: 0, old: null }]);
    expect(renamed.laptop.read("dbschema/default.gel")).toContain("  # A comment.\r\n  type Kept;\r\n");
  });

  test("revert gives a value only to the rows without one, and converts the others", async () => {
    const migrations = history(
      "create type Item { create required property size: int64; };",
      "alter type Item { alter property size { reset optionality; set type str using (<str>.size); }; };",
    );
    retyped.write(migrations, inDefault("  type Item { size: str }"));
    await retyped.serve(migrations);
    await gel.run("retyped", "insert Item { size := '42' }; insert Item");
    await retyped.run("migration", "revert", "--value", "Item.size='0'");
    await retyped.applyApproved();
    expect(await gel.query("retyped", "select _ := Item.size order by _")).toEqual([0, 42]);
  });

  test("revert moves a type back to a module that is gone, with its rows", async () => {
    const migrations = history(
      "create module shop; create module shop::old; create type shop::old::Item;",
      "alter type shop::old::Item rename to default::Item; drop module shop::old; drop module shop;",
    );
    moved.write(migrations, inDefault("  type Item;"));
    await moved.serve(migrations);
    await gel.run("moved", "insert Item");
    await moved.run("migration", "revert");
    await moved.run("migration", "apply", "--yes");
    await moved.run("migration", "status");
    expect(await gel.query("moved", "select count(shop::old::Item)")).toEqual([1]);
  });

  test("revert takes the schema files from Git, and overwrites no uncommitted edit", async () => {
    const migrations = history(
      "create type Note { create property text: str; };",
      "alter type Note { create property tag: str; };",
    );
    const [first, second] = [
      inDefault("  type Note {\n    text: str; # Why.\n  }"),
      inDefault("  type Note { text: str; tag: str }"),
    ];
    inGit.write(migrations.slice(0, 1), first);
    await inGit.commit();
    inGit.write(migrations, second);
    await inGit.commit();
    await inGit.serve(migrations);

    inGit.write([], `${second}# Not committed.\n`);
    await inGit.refuses(["revert"], "uncommitted edits in default.gel");
    inGit.write([], second.replace("tag:", "more: str; tag:"));
    await inGit.refuses(["revert"], "changes that no migration has");
    inGit.write([], second);
    await inGit.run("migration", "revert");
    expect(inGit.laptop.read("dbschema/default.gel")).toBe(first);
  });

  test("rebase moves the side that Git's main branch lacks, unless that conflicts or is in production", async () => {
    const side = (script) => history("create type A;", script);
    const [theirs, ours, clashing] = [
      side("create type B;"),
      side("create type C;\n# By hand.\ninsert C;"),
      side("create abstract type B;"),
    ];
    const schema = inDefault("  type A; type B; type C;");
    forked.write(theirs, schema);
    await forked.commit();
    await forked.serve(theirs, { protected: true });
    await forked.refuses(["rebase"], "nothing to rebase");

    forked.write(clashing, schema);
    await forked.refuses(["rebase"], "The two sides conflict");
    rmSync(path.join(forked.laptop.cwd, "dbschema/migrations", Object.keys(filesOf(clashing))[1]));
    forked.write(ours, schema);
    await forked.refuses(["status"], "run gelctl migration rebase");
    await forked.refuses(["rebase", theirs[1].id], "is protected, and has applied");

    const file = await forked.run("migration", "rebase");
    expect(file).toMatch(/00003-m1/);
    expect(forked.laptop.read(file)).toContain("# By hand.\ninsert C;");
    await forked.run("migration", "apply", "--yes");
    await forked.run("migration", "status");
    expect(await gel.query("forked", "select count(C)")).toEqual([1]);
    expect(await gel.query("forked", "select sys::Branch.name filter sys::Branch.name like '%upload%'")).toEqual([]);
  });

  test("squash warns of data statements, and its fixup keeps the rows", async () => {
    const migrations = history("create type Note;", "insert Note;", "alter type Note { create property text: str; };");
    squashed.write(migrations.slice(0, 2), inDefault("  type Note { text: str }"));
    await squashed.commit();
    squashed.write(migrations, inDefault("  type Note { text: str }"));
    await squashed.serve(migrations);
    await squashed.refuses(["squash", "--yes"], "which no commit has");
    await squashed.commit();
    await squashed.refuses(["squash"], "line 4: insert Note");

    await squashed.run("migration", "squash", "--yes");
    expect(Object.keys(squashed.files()).sort()).toEqual([
      "default.gel",
      expect.stringMatching(`^fixups/${migrations[2].id}-m1`),
      expect.stringMatching(/^migrations\/00001/),
    ]);
    await squashed.run("migration", "apply", "--yes");
    await squashed.run("migration", "status");
    expect(await gel.query("squashed", "select (count(Note), count(schema::Migration))")).toEqual([[1, 1]]);
    await squashed.refuses(["revert"], "would drop every type");
  });
});
