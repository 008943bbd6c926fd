import { describe, expect, test } from "vitest";
import { DumpChannel } from "../../lib/gel/dump/channel.ts";
import { verbatim } from "../../lib/gel/edgeql.ts";
import { eventually, realGel } from "../support/cluster.ts";
import { embeddedSql } from "../support/faults/interrupted-drop.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, configMap, instance, snapshot } from "../support/resources.ts";
import { MARKER, MASK, PEOPLE, PLANT } from "./people.ts";
import { recordPeople } from "./record.ts";

const [production, previews] = [await useFixture(), await useFixture()];
const to = { instance: "app", namespace: previews.name };
const nightly = (mask) => snapshot("nightly", { branch: "people", to, mask });
const preview = (name) => branch(name, { from: { snapshot: "nightly", namespace: production.name } });
const hidden = async ({ branchNames }) => (await branchNames()).filter((name) => name.startsWith("_operator_"));

const ask = ({ gel }, name, query) =>
  gel.admin(name, (session) => session.query(verbatim(query), { config: { apply_access_policies: false } }));
const dumpOf = ({ gel }, name) =>
  gel.admin(name, async (session) => {
    let text = "";
    for await (const block of new DumpChannel(session.detach()).dump()) text += block.toString("latin1");
    return text;
  });

/** No query shows an embedding, and only a provider makes one, so this goes behind Gel's back. */
async function onEmbeddings(fixture, name, statement) {
  const sql = (text) => embeddedSql(fixture, text, "app-gel-0", `E_${name}`);
  const found = await sql(
    `select format('%I.%I|%I', table_schema, table_name, column_name) from information_schema.columns
    where table_schema = 'edgedbpub' and column_name like '%\\_embedding\\_\\_'`,
  );
  return sql(statement(...found.split("|")));
}
const EMBEDDING = "array_fill(0.5, array[1536])";
const embeddingsIn = (fixture, name) =>
  onEmbeddings(fixture, name, (table, column) => `select count(${column}) from ${table}`);

const planted = once(async () => {
  await production.apply([
    instance("app", { branchTemplates: 0 }),
    configMap("m", PEOPLE),
    branch("people", { migrations: { configMaps: ["m"] } }),
  ]);
  await previews.apply(instance("app", { branchTemplates: 0 }));
  await production.until.branch("people");
  await production.gel.admin("people", (session) =>
    session.run(verbatim(PLANT), { config: { apply_access_policies: false } }),
  );
  await onEmbeddings(production, "people", (table, column) => `update ${table} set ${column} = ${EMBEDDING}`);
  if (process.env.GEL_TEST_RECORD_DUMP) await production.gel.admin("people", recordPeople);
});

const allowed = once(async () => {
  await planted();
  await production.apply(nightly(MASK));
  await production.until.snapshot("nightly", "SnapshotNotAllowed", { message: `lacks ${production.name} in` });
  await previews.patch("instance", "app", { spec: { allowSnapshotsFrom: [production.name] } });
  await production.until.snapshot("nightly", "Ready", {
    where: ({ status }) => status.readySpares === 1,
    timeout: 1_800_000,
  });
  await previews.apply(preview("pr-1"));
  await previews.until.branch("pr-1");
  await eventually(async () => expect(await hidden(production)).toEqual([]));
});

describe.runIf(realGel)("a masked Snapshot in another namespace", { timeout: 2_400_000 }, () => {
  test("leaves the marker in no query and no dump, where the source has it in both", async () => {
    await allowed();
    const places = [
      "select Person { **, teams: { *, @role } }",
      "select Audit.line",
      "select ext::auth::Identity { * }",
      "select ext::auth::EmailPasswordFactor { * }",
      "select ext::auth::PKCEChallenge { * }",
      "select net::http::ScheduledRequest.url",
      `select '${MARKER}' filter exists fts::search(Person, '${MARKER}')`,
    ];
    for (const query of places) {
      expect(JSON.stringify(await ask(production, "people", query)), query).toContain(MARKER);
      expect(JSON.stringify(await ask(previews, "pr-1", query)).toLowerCase(), query).not.toContain(MARKER);
    }
    expect([await embeddingsIn(production, "people"), await embeddingsIn(previews, "pr-1")]).toEqual(["3", "0"]);
    expect(await dumpOf(production, "people")).toContain(MARKER);
    expect(await dumpOf(previews, "pr-1")).not.toContain(MARKER);
  });

  test("keeps the history, the ids and the links, and gives plausible values that can be searched", async () => {
    await allowed();
    expect(await previews.revisionsOf("pr-1")).toEqual(await production.revisionsOf("people"));
    const kept = "select Person { id, tier, active, teams: { id }, identity: { id } } order by .id";
    expect(await ask(previews, "pr-1", kept)).toEqual(await ask(production, "people", kept));

    const people = await ask(previews, "pr-1", "select Person { *, latest, favourite, teams: { contact } }");
    for (const person of people) {
      expect(person).toMatchObject({ nickname: `user ${person.id}`, profile: {}, previous: null, latest: null });
      expect(person).toMatchObject({ address: { street: "High Street", number: 7 }, badges: ["gold", "silver"] });
      expect(person.email).toMatch(/^[a-z]+\.[a-z]+_\w+@example\.com$/);
      expect(person.born < "1990-06-15" && person.born > "1989-06-01").toBe(true);
    }
    expect(people.filter(({ favourite }) => favourite !== null)).toHaveLength(2);
    expect(people.map(({ email }) => email)).toContain(people[0].teams[0].contact);
    const search = `select count(fts::search(Person, '${people[0].bio.slice(0, -4)}'))`;
    expect(await ask(previews, "pr-1", search)).toEqual([3]);
  });

  test("takes its branches with it when it is deleted, and leaves the previews", async () => {
    await allowed();
    await production.remove("snapshot", "nightly");
    await eventually(async () => expect(await hidden(previews)).toEqual([]), { timeout: 120_000 });
    await previews.reconcile("branch", "pr-1");
    expect(await ask(previews, "pr-1", "select count(Person)")).toEqual([3]);
    await previews.apply(preview("pr-2"));
    await previews.until.branch("pr-2", "SourceNotReady", { message: "does not exist" });
  });
});
