import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, describe, expect, test } from "vitest";
import { DumpChannel } from "../../lib/gel/dump/channel.ts";
import { restoreDump } from "../../lib/gel/dump/restore.ts";
import { verbatim } from "../../lib/gel/edgeql.ts";
import { findMiscount, listFilledTables } from "../../lib/gel/rows/row-counts.ts";
import { canSpawnOnNode, eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { embeddedSql } from "../support/faults/interrupted-drop.ts";
import { startHttpSink } from "../support/network/http-sink.ts";
import { branch, configMap, history, instance } from "../support/resources.ts";

const fixture = await useFixture();
const { apply, gel, until } = fixture;
const REQUESTS = "std::net::http::ScheduledRequest";
/** Gel 7.1 cannot run `schedule_request` inside a migration. */
const queue = (url) => `insert ${REQUESTS} { url := ${url}, method := 'GET', state := 'Pending',
  created_at := datetime_current(), updated_at := datetime_current() }`;
const schema = `create scalar type Number extending sequence;
  create type Job { create property number: Number; create multi property tags: int64; };
  create type Note { create property n: int64; create multi link jobs: Job { on target delete allow; };
    create access policy nobody allow insert; };
  create type Total { create property jobs: int64; };
  create type Call { create required property url: str;
    create trigger send after insert for each do (${queue("__new__.url")}); };`;
const copyOfMain = { branch: "main", data: true };

/** Has Postgres refuse the rows of Note.jobs in every database but the source's, as a full disk would. */
async function spoilLinks() {
  const database = await embeddedSql(fixture, "select datname from pg_database where datname like '%\\_main'");
  const [id] = await gel.query("main", "select (select schema::Link filter .name = 'jobs').id limit 1");
  const alter = (action) => embeddedSql(fixture, `alter table edgedbpub."${id}" ${action}`, "app-gel-0", database);
  await alter(`add constraint spoilt check (current_database() = '${database}')`);
  return { [Symbol.asyncDispose]: () => alter("drop constraint spoilt") };
}

/** Gives the number of statements that were run. */
async function whileWriting(statement, work) {
  using session = await gel.openAsAdmin("main");
  const stop = new AbortController();
  const write = async () => {
    let n = 0;
    while (!stop.signal.aborted) {
      await session.run(verbatim(statement(n++)));
      await sleep(200);
    }
    return n;
  };
  const [written] = await Promise.all([write(), work().finally(() => stop.abort())]);
  return written;
}

async function copy(name, from) {
  await apply(branch(name, { from }));
  await until.branch(name);
}

describe.runIf(realGel)("a copy", () => {
  beforeAll(async () => {
    const checks = [{ name: "inert", query: `select all(${REQUESTS}.state = std::net::RequestState.Failed)` }];
    await apply([
      instance("app", { branchTemplates: 0 }),
      configMap("m", history(schema)),
      branch("main", { migrations: { configMaps: ["m"], checks } }),
    ]);
    await until.branch("main");
    await gel.run("main", "for n in {1, 2, 3} union (insert Job { tags := {n, 0} })");
    await gel.run("main", "for n in {1, 2} union (insert Note { n := n, jobs := Job }); insert Total { jobs := 3 }");
  });

  test("has the rows of one moment while rows come and go, even where Gel's own copy loses some", async () => {
    // eslint-disable-next-line @typescript-eslint/no-unused-vars
    await using _ = await spoilLinks();
    const change = (n) => (n % 5 < 4 ? "insert Job { tags := 7 }" : "delete Job filter 7 in .tags");
    await whileWriting(
      (n) => `${change(n)}; update Total set { jobs := count(Job) }`,
      () => copy("preview", copyOfMain),
    );
    expect(await gel.query("preview", "select Total.jobs = count(Job)")).toEqual([true]);
    const links = (session) =>
      session.query(verbatim("select count(Note.jobs)"), { config: { apply_access_policies: false } });
    expect(await gel.admin("preview", links)).toEqual([3]);

    await gel.run("_operator", "create data branch short from main");
    using short = await gel.openAsAdmin("short");
    expect(await findMiscount(short, await gel.admin("main", listFilledTables))).toBe(
      "default::Note.jobs has 0 rows instead of 6",
    );
  });

  test.runIf(canSpawnOnNode)("sends no request of its source's, nor of a rehearsed migration's", async () => {
    using sink = await startHttpSink();
    const migrations = history(
      schema,
      `${queue(`'${sink.url}/statement'`)}; insert Call { url := '${sink.url}/trigger' };`,
    );
    const queued = await whileWriting(
      (n) => `select std::net::http::schedule_request('${sink.url}/${n}')`,
      async () => {
        await copy("with-data", copyOfMain);
        await copy("schema-only", { branch: "main" });
        await apply(configMap("m", migrations));
        await until.revision("main", migrations);
      },
    );
    expect(await fixture.kubectl(["get", "events"])).toContain("Rehearsed");
    for (const name of ["with-data", "schema-only"])
      expect(await gel.query(name, `select count(${REQUESTS})`)).toEqual([0]);
    expect(await gel.query("schema-only", "select (count(Job), sequence_next(introspect Number))")).toEqual([[0, 1]]);

    // The server sends the requests of all branches in one round, so the last one of the source's comes after any copy's.
    const expected = [...Array(queued).keys(), "statement", "trigger"].map((path) => `/${path}`);
    await eventually(() => expect(sink.paths).toEqual(expect.arrayContaining(expected)));
    expect(sink.paths).toHaveLength(expected.length);
  });

  test.runIf(canSpawnOnNode)("has no AI provider at any moment, unless it takes its source's place", async () => {
    using sink = await startHttpSink();
    await gel.run("_operator", "create empty branch ai");
    await gel.run("ai", "create extension pgvector; create extension ai;");
    await gel.run(
      "ai",
      `configure current branch insert ext::ai::CustomProviderConfig { name := 'own', secret := 's', api_url := '${sink.url}' }`,
    );
    const providersAfter = async (name, options) => {
      await gel.run("_operator", `create empty branch ${name}`);
      using source = await gel.openAsAdmin("ai");
      await gel.admin(name, (session) => restoreDump(session, new DumpChannel(source.detach()).dump(), options));
      return gel.query(name, "select cfg::Config.extensions[is ext::ai::Config].providers.name");
    };
    expect(await providersAfter("inert", { inert: true })).toEqual([]);
    expect(await providersAfter("successor", {})).toEqual(["own"]);
  });
});
