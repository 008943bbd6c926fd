import { Readable } from "node:stream";
import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { anyGap, anyPrintedText, anyScriptString } from "../../lib/gel/arbitraries.ts";
import { createEmptyBranch, dropBranch } from "../../lib/gel/branches.ts";
import { DumpChannel } from "../../lib/gel/dump/channel.ts";
import { takeInventory } from "../../lib/gel/dump/inventory.ts";
import { restoreDump } from "../../lib/gel/dump/restore.ts";
import { FORBIDDEN_CHARACTERS, literal, name } from "../../lib/gel/edgeql.ts";
import { readRevisions } from "../../lib/gel/migrations/applied.ts";
import { applyMigration } from "../../lib/gel/migrations/apply.ts";
import { countRows, listTables } from "../../lib/gel/rows/row-counts.ts";
import { realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { history, instance } from "../support/resources.ts";

const { apply, gel, until } = await useFixture();
const seed = Number(process.env.GEL_TEST_SEED ?? 16);
const draw = (arbitrary, numRuns) => [...new Set(fc.sample(arbitrary, { seed, numRuns }))];
const quoted = (text) => literal(text).text;
let branches = 0;

async function branchWith(migrations) {
  const branch = `sample${branches++}`;
  await gel.admin("main", (session) => createEmptyBranch(session, branch));
  await gel.admin(branch, async (session) => {
    for (const migration of migrations) await applyMigration(session, migration, { more: true });
  });
  return branch;
}

function dumpOf(branch) {
  return gel.admin(branch, async (session) => {
    const blocks = [];
    for await (const block of new DumpChannel(session.detach()).dump()) blocks.push(Buffer.from(block));
    return blocks;
  });
}

/** Twice, since a restore stores the scripts anew. Gives what the query finds before, and after each restore. */
async function throughRestores(branch, query, times = 2) {
  const look = async (one) => [await gel.admin(one, readRevisions), await gel.query(one, query)];
  const expected = await look(branch);
  for (let from = branch, left = times; left > 0; left--) {
    const [blocks, into] = [await dumpOf(from), await branchWith([])];
    expect((await takeInventory(Readable.from(blocks))).defect).toBeUndefined();
    await gel.admin(into, (session) => restoreDump(session, Readable.from(blocks), { verify: true }));
    expect(await look(into)).toEqual(expected);
    await gel.admin("main", (session) => dropBranch(session, from));
    from = into;
  }
  return expected[1];
}

// Each migration and each restore costs the server seconds, so one carries many samples.
describe.runIf(realGel)("a dump gives back", () => {
  beforeAll(async () => {
    await apply(instance("app"));
    await until.instance("app");
  });

  test("a history with any strings, layout and comments", async () => {
    const strings = draw(anyScriptString, 240);
    const gaps = fc.sample(anyGap, { seed, numRuns: 8 });
    const batches = gaps.map((gap, n) => `select [${strings.filter((_, at) => at % 8 === n).join(`,${gap}`)}];${gap}`);
    const migrations = history(
      "create type Note { create property text: str; };",
      "insert Note { text := 'a\u2028b' };",
      "insert Note { text := 'c\n  d' };",
      "insert Note { text := 'e\r\n\r\nf' }; # the end",
      "# nothing but a comment",
      "  create type Last {}\n  ",
      ...batches,
    );
    const texts = await throughRestores(await branchWith(migrations), "select _ := Note.text order by _");
    expect(texts).toEqual(["a\u2028b", "c\n  d", "e\r\n\r\nf"]);
  });

  test("any text in annotations, enums and the configuration", async () => {
    const texts = [
      ...new Set(["$$", "@it's", "a::b", "a\n\u00a0", "\u202E", `'"5$`, `'"$$ $a`, ...draw(anyPrintedText, 115)]),
    ];
    const some = texts.slice(0, 30).map(quoted);
    const branch = await branchWith(
      history(
        `create scalar type Choice extending enum<${some.join(", ")}>;` +
          some.map((text, n) => `create abstract annotation a${n} { create annotation title := ${text} };`).join("\n"),
      ),
    );
    await gel.run(branch, `configure current branch set cors_allow_origins := {${texts.map(quoted).join(", ")}}`);
    const [found] = await throughRestores(
      branch,
      `select {
        origins := (select _ := cfg::Config.cors_allow_origins order by _),
        titles := (select _ := (select schema::Annotation filter not .builtin).annotations@value order by _),
        choices := (select schema::ScalarType filter .name = 'default::Choice').enum_values,
      }`,
      1,
    );
    expect(found.origins.toSorted()).toEqual(texts.toSorted());
    expect(found.titles.toSorted()).toEqual(texts.slice(0, 30).toSorted());
  });

  test("any names of modules, types, sequences and pointers, whose rows can be counted too", async () => {
    const legal = anyPrintedText.filter((text) => !/^[@$:]|::/.test(text) && !FORBIDDEN_CHARACTERS.test(text));
    const names = ["½", "select", ...draw(legal, 38).map((text, n) => `${text}${n}`)].map((text) => name(text).text);
    const scripts = [0, 10, 20, 30].map((at) => {
      const [module, type, sequence, many, ...single] = names.slice(at, at + 10);
      const properties = single.map((one) => `create property ${one}: str;`).join(" ");
      return `create module ${module}; create scalar type ${module}::${sequence} extending sequence;
create type ${module}::${type} { create property n: ${module}::${sequence}; create multi property ${many}: str; ${properties} };
insert ${module}::${type} { ${many} := {'a', 'b'} };`;
    });
    const branch = await branchWith(history(...scripts));
    const tables = await gel.admin(branch, listTables);
    const counts = await gel.admin(branch, (session) => countRows(session, tables));
    expect(Object.values(counts).sort()).toEqual([1, 1, 1, 1, 2, 2, 2, 2]);
    const types = await throughRestores(
      branch,
      "select schema::ObjectType { name, pointers: { name } order by .name } filter not .builtin order by .name",
      1,
    );
    expect(types.map((type) => type.name)).toEqual(expect.arrayContaining(tables.map(({ type }) => type)));
  });

  test("a name that starts with a colon without that, and says so", async () => {
    const branch = await branchWith(history("create type A { create property `:a`: str; };"));
    const { defect } = await takeInventory(Readable.from(await dumpOf(branch)));
    expect(defect).toContain("default::A.:a would come back without the colon");
  });

  test("nothing, and says why, if another tool has applied a migration that ends in a comment", async () => {
    const [migration] = history("create type A;");
    const branch = await branchWith([{ ...migration, text: migration.text.replace("A;", "A; # the end") }]);
    await expect(dumpOf(branch)).rejects.toThrow("whose last line is a comment");
  });
});
