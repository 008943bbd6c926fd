import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, describe, expect, test } from "vitest";
import { verbatim } from "../../lib/gel/edgeql.ts";
import { realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { embeddedSql } from "../support/faults/interrupted-drop.ts";
import { branch, configMap, history, instance } from "../support/resources.ts";

const fixture = await useFixture();
const { apply, patch, remove, gel, until, branchNames, revisionsOf } = fixture;
const migrations = history(
  `create type Job { create multi property tags: int64; };
   create type Note { create property n: int64; create multi link jobs: Job { on target delete allow; };
     create access policy nobody allow insert; };`,
  "create type Later;",
);
const copyOfMain = { branch: "main", data: true };

/** Has Postgres refuse a table's rows in every database but the source's, as a full disk would. */
async function spoil(idQuery) {
  const database = await embeddedSql(fixture, "select datname from pg_database where datname like '%\\_main'");
  const [id] = await gel.query("main", idQuery);
  const alter = (action) => embeddedSql(fixture, `alter table edgedbpub."${id}" ${action}`, "app-gel-0", database);
  await alter(`add constraint spoilt check (current_database() = '${database}')`);
  return { [Symbol.asyncDispose]: () => alter("drop constraint spoilt") };
}
const NOTES = "select (select schema::ObjectType filter .name = 'default::Note').id";
const LINKS = "select (select schema::Link filter .name = 'jobs' and .source.name = 'default::Note').id";

async function whileWriting(statements, work) {
  using session = await gel.openAsAdmin("main");
  const stop = new AbortController();
  const write = async () => {
    for (let n = 0; !stop.signal.aborted; n++) {
      await session.run(verbatim(statements[n % statements.length]));
      await sleep(50);
    }
  };
  await Promise.all([write(), work().finally(() => stop.abort())]);
}

describe.runIf(realGel)("a copy with data", () => {
  beforeAll(async () => {
    await apply([
      instance("app", { branchTemplates: 0 }),
      configMap("m", migrations.slice(0, 1)),
      branch("main", { migrations: { configMaps: ["m"], rehearse: true } }),
    ]);
    await until.branch("main");
    await gel.run("main", "for n in {1, 2, 3} union (insert Job { tags := {n, 0} })");
    await gel.run("main", "for n in {1, 2} union (insert Note { n := n, jobs := Job })");
  });

  test("is accepted while rows come and go", async () => {
    const churn = ["insert Job { tags := 7 }", "update Job set { tags += 9 }", "update Job set { tags -= 9 }"];
    await whileWriting([...churn, "delete Job filter 7 in .tags"], async () => {
      await apply(branch("preview", { from: copyOfMain }));
      await until.branch("preview");
    });
    expect(await fixture.kubectl(["get", "events"])).not.toContain("CopyFailed");
  });

  test("that lacks links does not replace a branch", async () => {
    await apply(branch("preview", { from: copyOfMain }));
    await until.branch("preview");
    // eslint-disable-next-line @typescript-eslint/no-unused-vars
    await using _ = await spoil(LINKS);
    await gel.run("preview", "insert Job { tags := 42 }");
    await patch("branch", "preview", { spec: { reset: { token: "again" } } });
    await until.branch("preview", "CopyFailed", { message: "default::Note.jobs has 0 rows instead of 6" });
    expect(await gel.query("preview", "select 42 in Job.tags")).toEqual([true]);
    await remove("branch", "preview");
  });

  test("that lacks objects becomes no preview, even if the table grows, and passes no rehearsal", async () => {
    // eslint-disable-next-line @typescript-eslint/no-unused-vars
    await using _ = await spoil(NOTES);
    await whileWriting(["insert Note { n := 0 }"], async () => {
      await apply(branch("short", { from: copyOfMain }));
      await until.branch("short", "CopyFailed", { message: "default::Note has 0 rows" });
    });
    expect(await branchNames()).not.toContain("short");
    await remove("branch", "short");

    await apply(configMap("m", migrations));
    await until.branch("main", "CopyFailed", { message: "default::Note has 0 rows" });
    expect(await revisionsOf("main")).toHaveLength(1);
  });
});
