import { beforeAll, describe, expect, test } from "vitest";
import { verbatim } from "../../lib/gel/edgeql.ts";
import { longestWaitOfDdl, readDatabaseId, readStrongLocks } from "../../lib/gel/locks.ts";
import { applyMigration, applySquash, MigrationRejected, UNHURRIED } from "../../lib/gel/migrations/apply.ts";
import { countLosses, describeLoss, isAtStake } from "../../lib/gel/migrations/count.ts";
import { lossesAhead } from "../../lib/gel/migrations/destructive.ts";
import { planDevelopment } from "../../lib/gel/migrations/development.ts";
import { guardAgainst, GuardStopped } from "../../lib/gel/migrations/guard.ts";
import { Laptop, transcriptOf } from "../cli/laptop.ts";
import { eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, configMap, history, instance } from "../support/resources.ts";

const fixture = await useFixture();
const { apply, patch, gel, until, revisionsOf } = fixture;
const started = once(() => apply(instance("app", { branchTemplates: 0 })).then(() => until.instance("app")));

async function branchWith(name, migrations) {
  await started();
  await gel.run("_operator", `create empty branch ${name}`);
  for (const { text } of migrations) await gel.run(name, text);
}

/** Runs `meanwhile` while a client's write is not yet committed, and commits it once DDL is waiting for that. */
async function commitUnder(name, write, meanwhile) {
  using client = await gel.openAsAdmin(name);
  await client.run(verbatim("start transaction"), UNHURRIED);
  await client.run(verbatim(write), UNHURRIED);
  const database = await gel.admin(name, readDatabaseId);
  let hasFailed = false;
  const outcome = meanwhile().catch((error) => {
    hasFailed = true;
    return error;
  });
  await eventually(async () => {
    await client.run(verbatim("select 1"), UNHURRIED);
    return hasFailed || longestWaitOfDdl(await gel.admin("_operator", readStrongLocks), database) !== undefined;
  });
  await client.run(verbatim("commit"), UNHURRIED);
  return await outcome;
}

describe.runIf(realGel)("the objects that a step touches", () => {
  const SCHEMA = `
    create type Log { create property text: str; };
    create type Empty { create access policy open allow all; };
    create abstract type Named { create property name: str; };
    create abstract type Hidden { create access policy nobody allow insert; };
    create type T extending Named, Hidden {
      create property a: str;
      create property unused: str;
      create multi property tags: str;
      create multi property ones: str;
      create link first: Log { create property note: str; };
      create multi link logs: Log { create property weight: int64; create property blank: str; };
    };
    create type Child extending T;
    create type Event { create trigger purge after insert for each do (delete Log); };
    insert Log { text := 'kept' };
    insert T { a := 'x', tags := {'p', 'q'}, ones := 'p', logs := (select Log { @weight := 1 }) };
    insert T { a := 'y', tags := 'p', first := (select Log { @note := 'n' } limit 1) };
    insert Child { name := 'c', a := 'z', logs := Log };`;
  beforeAll(() => branchWith("counted", history(SCHEMA)));

  test("an extension's rows count, and its settings do not", async () => {
    const [first, next] = history("create extension pgcrypto; create extension auth;", "drop extension auth;");
    await branchWith("extended", [first]);
    const losses = lossesAhead([first], [next]);
    const objects = async () => (await gel.admin("extended", (session) => countLosses(session, losses)))[0][0].objects;
    expect(await objects()).toBe(0);
    await gel.admin("extended", async (session) => {
      const guard = await guardAgainst(session, first.id, losses.flat());
      await gel.run("extended", "insert ext::auth::Identity { issuer := 'i', subject := 's' }");
      await expect(applyMigration(session, next, { more: false, guard })).rejects.toThrow("a row has arrived");
    });
    expect(await objects()).toBe(1);
  });

  test("an enum's value needs no count, since Gel refuses to remove one that is in use", async () => {
    const made = "create scalar type Mood extending enum<Calm, Wild>; create type Pet { create property mood: Mood };";
    const script = `${made} insert Pet { mood := Mood.Wild }; alter scalar type Mood extending enum<Calm>;`;
    await expect(gel.run("counted", script)).rejects.toThrow("invalid input value for enum");
  });

  test.for([
    ["alter type T drop property a;", "drops property T.a (3 objects)"],
    ["alter type T drop property unused; drop type Empty;"],
    ["alter type T drop property tags;", "drops property T.tags (2 objects)"],
    ["alter type T drop link logs;", "drops link T.logs (2 objects)"],
    ["alter type T alter link logs { drop property blank; drop property weight };", "T.logs.weight (1 object)"],
    ["alter type T alter link first drop property note;", "drops property T.first.note (1 object)"],
    ["alter type Named drop property name;", "drops property Named.name (1 object)"],
    ["drop type Child;", "drops type Child (1 object)"],
    ["alter type T alter property tags set single using (select .tags limit 1);", "single value (1 object)"],
    ["alter type T alter property ones set single using (select .ones limit 1);"],
    ["alter type T alter property a set type bytes using (b'');", "converts the type of T.a (3 objects)"],
    ["alter type T drop extending Named;", "with what it inherits (1 object)"],
    ["alter type T drop extending Hidden;", "access policies and all else that it inherits (3 objects)"],
    ["alter type Hidden drop access policy nobody;", "drops access policy Hidden.nobody (3 objects)"],
    ["alter type Empty drop access policy open;"],
    ["alter type T { rename to U; alter property a rename to b }; alter type U drop property b;", "U.b (3 objects)"],
    ["update T set { unused := .a }; alter type T drop property unused;", "T.unused (up to 3 objects)"],
    ["insert Empty; drop type Empty;", "drops type Empty (not counted)"],
    ["insert Event;", "inserts Event objects, whose trigger purge deletes Log objects (up to 1 object)"],
    ["delete T filter .a = 'x' or .a = 'z';", "deletes T objects (2 objects)"],
    ["delete T filter .a = 'none'; update T filter not exists .name set { name := '' };"],
  ])("%s", async ([script, ...expected]) => {
    const [first, next] = history(SCHEMA, script);
    const [losses] = await gel.admin("counted", (session) => countLosses(session, lossesAhead([first], [next])));
    expect(losses.filter(isAtStake).map(describeLoss)).toEqual(expected.map((words) => expect.stringContaining(words)));
  });
});

describe.runIf(realGel)("a migration that affects no row", () => {
  const SCHEMA = `
    create type Empty;
    create type Log;
    create abstract type Base {
      create property b: str;
      create multi property none: str;
      create multi link others: Log;
      create multi property tags: str;
      create multi link logs: Log { create property weight: int64; };
    };
    create type T extending Base;
    insert T { tags := 'one', logs := (insert Log) };`;
  const NARROW = "alter type Base alter property tags set single using (select .tags limit 1);";
  const STEPS = [
    ["drop type Empty;", "insert Empty", "Empty"],
    ["alter type Base drop property b;", "insert T { b := 'late' }", "T.b"],
    ["alter type Base drop property none;", "insert T { none := 'late' }", "T.none"],
    ["alter type Base drop link others;", "insert T { others := Log }", "T.others"],
    [
      "alter type Base alter link logs drop property weight;",
      "insert T { logs := Log { @weight := 1 } }",
      "T.logs@weight",
    ],
    [NARROW, "update T filter exists .tags set { tags += 'late' }", "(select T filter count(.tags) = 2)"],
  ];
  const guarded = (name, script) =>
    gel.admin(name, async (session) => {
      const [first, next] = history(SCHEMA, script);
      const guard = await guardAgainst(session, first.id, lossesAhead([first], [next]).flat());
      await applyMigration(session, next, { more: false, guard });
    });
  beforeAll(() => branchWith("raced", history(SCHEMA)));

  test("runs, and leaves no trace of its checks", async () => {
    const script = STEPS.map(([step]) => step).join("\n");
    await branchWith("quiet", history(SCHEMA));
    await guarded("quiet", script);
    expect(await gel.query("quiet", "select T { tags }")).toEqual([{ tags: "one" }]);
    expect(await revisionsOf("quiet")).toEqual(history(SCHEMA, script).map(({ id }) => id));
    expect(await gel.query("quiet", "select count(schema::Migration)")).toEqual([2]);
    expect((await gel.query("quiet", "describe schema as sdl")).join()).not.toMatch(/_operator|constraint|overloaded/);
  });

  test("that narrows is rolled back if a new object, whose only value Gel would miss, is committed meanwhile", async () => {
    const outcome = await commitUnder("raced", "insert T { tags := 'new' }", () => guarded("raced", NARROW));
    expect(outcome).toBeInstanceOf(GuardStopped);
    expect(await gel.query("raced", "select count((delete T filter 'new' in .tags))")).toEqual([1]);
  });

  test.for(STEPS)(
    "is rolled back if a client commits one while it waits for its lock: %s",
    async ([script, write, late]) => {
      const outcome = await commitUnder("raced", write, () => guarded("raced", script));
      expect(outcome).toEqual(new GuardStopped("a row has arrived that it would lose"));
      expect(await gel.query("raced", `select count(${late})`)).toEqual([1]);
      expect(await revisionsOf("raced")).toHaveLength(1);
    },
  );

  test("runs as a squash's fixup, and as a draft that replaces a branch's history", async () => {
    const [old, fixup] = history("create type A; create type B; create type C; insert A;", "drop type C;");
    const rewrite = history("create type A; create type B;");
    await branchWith("rewritten", [old]);
    using session = await gel.openAsAdmin("rewritten");
    const guard = await guardAgainst(session, old.id, lossesAhead([old], [fixup]).flat());
    await applySquash(session, fixup, rewrite, { guard });
    expect(await revisionsOf("rewritten")).toEqual([rewrite[0].id]);

    const migrations = history("create type A;");
    const develop = await planDevelopment(
      session,
      { migrations, fixups: [] },
      "module default { type A }",
      () => false,
    );
    await develop();
    expect(await revisionsOf("rewritten")).toEqual([migrations[0].id]);
    expect(await gel.query("rewritten", "select count(A)")).toEqual([1]);
  });

  test("is blamed for its own mistake, on the line of its file", async () => {
    const error = await guarded("raced", "alter type Base drop property b;\nselect nothing;").catch((one) => one);
    expect(error).toBeInstanceOf(MigrationRejected);
    expect(error.place).toMatch(/line 5$/);
  });
});

describe.runIf(realGel)("with default settings", () => {
  const scripts = [
    "create type T { create property a: str; create property b: str; }; create type Empty; create type Late;",
    "drop type Empty;",
    "drop type Late;",
    "alter type T drop property b;",
  ];
  const migrations = history(...scripts);
  const ship = (count) => apply(configMap("m", migrations.slice(0, count)));
  const ROWS = "insert T { a := '1', b := 'x' }; insert T { a := '2', b := 'y' }";
  const approve = (count) =>
    patch("branch", "main", { spec: { migrations: { approvedRevision: migrations[count - 1].id } } });

  beforeAll(async () => {
    await started();
    await ship(1);
    await apply([
      branch("main", { migrations: { configMaps: ["m"], lockTimeout: "0s" } }),
      branch("preview", { ttl: "1h", migrations: { configMaps: ["m"] } }),
    ]);
    for (const name of ["main", "preview"]) await until.branch(name).then(() => gel.run(name, ROWS));
  });

  const dropEmpty = once(async () => {
    await ship(2);
    await until.revision("main", migrations.slice(0, 2));
  });
  test("an empty type is dropped without a question", dropEmpty);

  const dropLate = once(async () => {
    await dropEmpty();
    await commitUnder("main", "insert Late", () => ship(3));
    await until.branch("main", "ApprovalRequired", { message: "drops type Late (1 object)" });
    expect(await gel.query("main", "select count(Late)")).toEqual([1]);
    await approve(3);
    await until.revision("main", migrations.slice(0, 3));
  });
  test("a row that arrives after the count makes the migration wait", dropLate);

  test("stored values wait for approval, except on a preview", async () => {
    await dropLate();
    await ship(4);
    const { status } = await until.branch("main", "ApprovalRequired", { message: "T.b (2 objects)" });
    expect(status.plan).toEqual([{ revision: migrations[3].id, destructive: ["drops property T.b (2 objects)"] }]);
    await until.revision("preview", migrations);
    expect(await gel.query("main", "select count(T.b)")).toEqual([2]);
  });
});

describe.runIf(realGel)("in a checkout whose schema has lost a property", () => {
  const laptop = new Laptop(fixture.name);
  const schema = (body) => laptop.write({ "gel.toml": "", "dbschema/default.gel": `module default { ${body} }` });
  const valuesOfB = () => gel.query("imported", "select count(T.b)");

  async function watchUntil(flags, words) {
    const watching = laptop.start(`watch --migrate --branch imported ${flags}`.trim());
    const transcript = transcriptOf(watching);
    await eventually(() => expect(transcript()).toContain(words), { timeout: 240_000 });
    watching.kill("SIGINT");
    await watching;
  }

  beforeAll(async () => {
    await started();
    await apply(branch("imported", {}));
    await until.branch("imported");
    schema("type T { a: str; b: str; unused: str }");
    const file = await laptop.run("migration create --branch imported");
    await gel.run("imported", laptop.read(file));
    // Production has gone on from this checkout.
    await gel.run("imported", "create migration { insert T { a := '1', b := 'x' }; insert T { a := '2', b := 'y' } }");
  });

  test("create without a terminal writes nothing", async () => {
    schema("");
    const { exitCode, stderr } = await laptop.start("migration create --branch imported");
    expect(stderr).toMatch(/drops type T.*--allow-unsafe/s);
    expect(exitCode).toBe(1);
    expect(await laptop.json("migration log --from-fs -o json")).toHaveLength(1);
  });

  test("watch --migrate needs a Branch that allows it, and then a flag for each loss", async () => {
    schema("type T { a: str; b: str }");
    expect((await laptop.start("watch --migrate --branch imported")).stderr).toContain("destructive: Allow");
    await patch("branch", "imported", { spec: { migrations: { destructive: "Allow" } } });
    await watchUntil("", "Applied the changes");

    schema("type T { a: str }");
    await watchUntil("", "drops property T.b (2 objects)");
    expect((await laptop.start("migration apply --branch imported --yes")).stderr).toContain("--allow-unsafe");
    expect(await valuesOfB()).toEqual([2]);
    await watchUntil("--allow-unsafe", "Applied the changes");
    await expect(valuesOfB()).rejects.toThrow("has no link or property 'b'");
  });
});
