import { afterEach, beforeAll, describe, expect, test } from "vitest";
import { DumpChannel } from "../../lib/gel/dump/channel.ts";
import { restoreDump } from "../../lib/gel/dump/restore.ts";
import { StateTable } from "../../operator/server/state-table.ts";
import { eventually, operatorLog, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, configMap, history, instance } from "../support/resources.ts";

const fixture = await useFixture();
const { apply, gel, gelctl, until } = fixture;

/** Every row has one of these in each of its values. */
const MARKS = /hushhush|73317331/;
const SCHEMA = "create type T { create property a: str; create property b: str; create property n: int64 };";
const ROWS = `for i in {'1', '2'} union (insert T { a := 'hushhush' ++ i ++ '@example.com', b := 'hushhush', n := 7331733173317331 })`;
const main = (more = {}) => branch("main", { migrations: { configMaps: ["m"], destructive: "Allow", ...more } });

async function editRecord(edit) {
  await gel.admin("_operator", async (session) => {
    const entry = await new StateTable(async () => session).entry("branch/main");
    await entry.save(edit(entry.value));
  });
}

describe.runIf(realGel)("no row's value is in a status, an event or the operator's log, after", () => {
  beforeAll(async () => {
    await apply([instance("app", { branchTemplates: 0 }), configMap("m", history(SCHEMA)), main()]);
    await until.revision("main", history(SCHEMA));
    await gel.run("main", ROWS);
  });

  afterEach(async () => {
    const seen = (await fixture.kubectl(["get", "gel,events,jobs", "--output=json"])) + (await operatorLog(2000));
    expect(seen).toContain('"kind": "Event"');
    expect(seen.split("\n").filter((line) => MARKS.test(line))).toEqual([]);
  });

  const convert = (property, type) =>
    `alter type T { alter property ${property} { set type ${type} using (<${type}>.${property}) } };`;

  test.for([
    ["a cast", convert("a", "int64"), "InvalidValueError: invalid input syntax for type std::int64 [hidden]", MARKS],
    ["a cast to a date", convert("a", "datetime"), "invalid input syntax for type std::datetime [hidden]", MARKS],
    [
      "a number that is too large",
      "update T set { n := <int16><str>.n };",
      "is out of range for type std::int16",
      MARKS,
    ],
    ["an index out of bounds", "update T set { a := <str>(<json>[1])[.n] };", /Error: .*\[hidden\]/, MARKS],
    ["JSON that is none", "update T set { a := <str>to_json(.a) };", "invalid input syntax for type", /invalid input/],
    ["an assertion", "select T { x := assert(.a = '', message := .a) };", "QueryAssertionError: [hidden]", MARKS],
    [
      "an assertion of existence",
      "for t in T union assert_exists((select t filter .n = 0), message := t.a);",
      "CardinalityViolationError: [hidden]",
      MARKS,
    ],
    [
      "a new exclusive constraint",
      "alter type T { alter property b { create constraint exclusive } };",
      "on property 'b' of object type 'default::T'",
      /exclusivity/,
    ],
    [
      "a constraint with its own message",
      "alter type T { alter property a { create constraint max_len_value(1) { set errmessage := 'too long' } } };",
      "on property 'a' of object type 'default::T'",
      /too long/,
    ],
    [
      "a required property",
      "alter type T { create required property c: str };",
      "required property 'c' of object type 'default::T'",
      /missing value/,
    ],
  ])("a migration fails on %s", async ([, script, message, inFull]) => {
    const migrations = history(SCHEMA, script);
    await apply(configMap("m", migrations));
    const where = ({ status }) => status.runs[0].error?.includes(migrations[1].id.slice(0, 7));
    const { status } = await until.branch("main", "MigrationFailed", { message: migrations[1].id.slice(0, 7), where });
    expect(status.conditions[0].message).toMatch(message);
    expect(status.conditions[0].message).toContain("gelctl branch error main");
    expect(await gelctl(["branch", "error", "main"])).toMatch(inFull);
  });

  test("a rehearsal fails, of which gelctl query shows as much as the server says", async () => {
    await apply([
      main({ checks: [{ name: "gate", query: "select true" }] }),
      configMap("m", history(SCHEMA, convert("b", "uuid"))),
    ]);
    await until.branch("main", "RehearsalFailed", { message: "invalid input syntax for type std::uuid [hidden]" });
    expect(await gelctl(["branch", "error", "main"])).toMatch(/std::uuid: "hushhush"/);
    await expect(gelctl(["query", "-b", "main", "select <int64>T.b"])).rejects.toThrow(MARKS);
  });

  const failCheck = once(async () => {
    const checks = [{ name: "gate", query: "select <bool>T.a" }];
    await apply([main({ checks }), configMap("m", history(SCHEMA, "create type U;"))]);
    await until.branch("main", "RehearsalFailed", { message: /check gate failed.*InvalidValueError/ });
    expect(await gelctl(["branch", "error", "main"])).toMatch(/^Check gate: .*hushhush/);
  });
  test("a check fails", failCheck);

  test("an upgrade from version 0.1, which has stored the whole errors of a run and a rehearsal", async () => {
    await failCheck();
    const failure = "check gate failed: hushhush";
    await editRecord((record) => ({
      ...record,
      runs: [{ ...record.runs[0], error: failure }],
      runErrorsAreRedacted: undefined,
      rehearsal: { inputs: "0123456789abcdef", failure },
    }));
    await fixture.request("branch", "main", "example.com/touched");
    await until.branch("main", "Rehearsing");
    await until.branch("main", "RehearsalFailed", { message: "InvalidValueError" });
  });

  const failIndex = once(async () => {
    const index = "alter type T { create index on (<int64>.a) { set build_concurrently := true } };";
    await apply([configMap("m", history(SCHEMA, index)), main()]);
    await until.branch("main", "MigrationFailed", { message: /Cannot build the index.*InvalidValueError/ });
    expect(await gelctl(["branch", "error", "main"])).toMatch(MARKS);
  });
  test("an index cannot be built", failIndex);

  test("queries fail, and a support bundle is made of the server's log and of its last words", async () => {
    const queries = [
      "select <int64>T.a",
      "create type V { create property v: str { create constraint exclusive } }; insert V { v := 'hushhush' }; insert V { v := 'hushhush' }",
      "select assert(false, message := 'permission denied for hushhush\\nFATAL: hushhush\\nError: hushhush')",
    ];
    await gel.run("_operator", "create empty branch failing");
    await gel.run("failing", `${SCHEMA} ${ROWS}`);
    for (const query of queries) await expect(gel.run("failing", query)).rejects.toThrow();
    await eventually(async () => expect(await fixture.kubectl(["logs", "app-gel-0"])).toMatch(/Error: hushhush/));
    const bundle = () => gelctl(["report", "--file=-"]);
    expect(await bundle()).toContain("Serving on");
    expect(await bundle()).not.toMatch(MARKS);

    await fixture
      .kubectl(["exec", "app-gel-0", "--", "sh", "-c", "kill -9 $(cat /proc/1/task/1/children)"])
      .catch(String);
    await eventually(async () =>
      expect(await fixture.kubectl(["get", "pod", "app-gel-0", "-o", "json"])).toMatch(MARKS),
    );
    expect(await bundle()).not.toMatch(MARKS);
    await eventually(() => gel.query("main", "select 1"), { timeout: 240_000 });
  });

  test("a restore fails on a row", async () => {
    await failIndex();
    await gel.run("_operator", "create empty branch restored");
    using source = await gel.openAsAdmin("main");
    using target = await gel.openAsAdmin("restored");
    // The index that could not be built becomes one that every restored row must enter.
    async function* withPlainIndex() {
      for await (const block of new DumpChannel(source.detach()).dump()) {
        const text = block.toString("latin1").replace("build_concurrently := true", "build_concurrently :=false");
        yield Buffer.from(text, "latin1");
      }
    }
    const { message } = await restoreDump(target, withPlainIndex()).catch((error) => error);
    expect(message).toMatch(/the server refused it: \w+Error: invalid input syntax for type .*\[hidden\]/);
    expect(message).not.toMatch(MARKS);
  });
});
