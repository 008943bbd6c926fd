import { statSync } from "node:fs";
import path from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { readBackends } from "../../lib/gel/activity.ts";
import { eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { branch, instance } from "../support/resources.ts";
import { Laptop } from "./laptop.ts";
import { hasTmux, Terminal } from "./terminal.ts";

const fixture = await useFixture();
const laptop = new Laptop(fixture.name);
const PROMPT = "app:main [protected]>";
const inTransaction = (state) => `app:main [protected] [${state}]>`;
const countNotes = async (text) => (await fixture.gel.query("main", `select count(Note filter .text = '${text}')`))[0];

async function openShell(flags = "") {
  const terminal = await Terminal.open(laptop, `shell${flags}`);
  await terminal.shows(PROMPT);
  /** Enters text, and waits for each of the answers in turn. The last is a prompt, so that the shell is at rest. */
  const enter = async (text, ...answers) => {
    await terminal.paste(`${text}\n`);
    for (const answer of answers) await terminal.shows(answer);
  };
  return { terminal, enter };
}

test("without a terminal, it points to query", async () => {
  const { exitCode, stderr } = await laptop.start("shell", { input: "select 1;" });
  expect({ exitCode, stderr }).toEqual({ exitCode: 64, stderr: expect.stringContaining("gelctl query") });
});

describe.runIf(realGel)("on a Branch", () => {
  beforeAll(async () => {
    await fixture.apply([instance("app"), branch("main", { protected: true })]);
    await fixture.until.branch("main");
    await fixture.gel.run("main", "create global tenant: int64; create type Note { create property text: str };");
  });

  test("query reads a parameter that is too large for a command line from a file", async () => {
    const numbers = Array.from({ length: 50_000 }, (_, index) => index);
    laptop.write({ "numbers.json": `\uFEFF${JSON.stringify(numbers, null, 1).replaceAll("\n", "\r\n")}\r\n` });
    const query = "select (len(<array<int64>>$numbers), <str>$handle)";
    const flags = ["--param-file", "numbers=numbers.json", "-p", "handle=@numbers.json"];
    expect(await laptop.json(["query", query, ...flags])).toEqual([[50_000, "@numbers.json"]]);
  });

  describe.runIf(hasTmux)("in a terminal", () => {
    test("a statement of several lines comes back in the next run, and one with a password does not", async () => {
      const { terminal, enter } = await openShell();
      await enter("select 'a;b' # ;\n\t++ 'c';", "a;bc", PROMPT);
      await enter("select len({ password := 'hunter2' }.password) * 111;", "777", PROMPT);
      await terminal.press("C-d");
      await terminal.shows("exit code 0");
      const file = path.join(laptop.home, ".local/state/gelctl/shell-history");
      expect(statSync(file).mode & 0o777).toBe(0o600);
      expect(laptop.read(file)).not.toContain("hunter2");

      const next = await openShell();
      await next.terminal.press("Up", "Enter");
      await next.terminal.shows("a;bc");
    });

    test("an error has an excerpt and ends a paste, and results are cut and escaped", async () => {
      const { enter } = await openShell();
      await enter("select Nope;\ninsert Note { text := 'late' };", "query:1:8:", "^", "was not run", PROMPT);
      expect(await countNotes("late")).toBe(0);
      await enter("select '\\x1b[2J' ++ 'red';", "\\x1b[2Jred", PROMPT);
      await enter("\\set limit 3\nselect range_unpack(range(0, 100000));", "3 rows of more than 3", PROMPT);
      await enter("\\d Note", "type default::Note", PROMPT);
      await enter("\\lt", "default::Note", PROMPT);
      await enter("\\l", "INSTANCE", "main", PROMPT);
      await enter("\\q", "exit code 0");
    });

    test("the prompt follows a transaction, and leaving rolls it back", async () => {
      const { enter } = await openShell(" --admin");
      await enter("start transaction; insert Note { text := 'kept' }; declare savepoint a;", inTransaction("tx @a"));
      await enter("select 1 // 0;", "division by zero", inTransaction("tx failed"));
      await enter("rollback to savepoint a; commit;", "OK: COMMIT", PROMPT);
      await enter("start transaction; insert Note { text := 'dropped' };", inTransaction("tx"));
      await enter("\\q", "was rolled back", "exit code 0");
      expect([await countNotes("kept"), await countNotes("dropped")]).toEqual([1, 0]);
    });

    test("Tab completes names, also of a type that has just been created", async () => {
      const { terminal, enter } = await openShell(" --admin");
      await terminal.press("select Not", "Tab");
      await terminal.shows("select Note");
      await terminal.press("C-c");
      await terminal.shows(PROMPT);
      await enter("create type Zebra { create property stripes: int64 };", "OK: CREATE", PROMPT);
      await terminal.press("select Zebra.stri", "Tab");
      await terminal.shows("pes");
      await enter(";", "No results.", PROMPT);
    });

    test("Ctrl-C stops a query on the server, keeps the globals, and lets nothing escape its transaction", async () => {
      const isRunning = async () => {
        const backends = await fixture.gel.admin("main", (session) => readBackends(session, async () => new Map()));
        return backends.some(({ state, query }) => state === "active" && query?.includes("endless"));
      };
      const { terminal, enter } = await openShell(" --admin");
      await enter("set global tenant := 9007199254740993;", "OK: SET GLOBAL", PROMPT);
      await enter("start transaction; insert Note { text := 'cancelled' };", inTransaction("tx"));
      await enter(
        "with endless := range_unpack(range(0, 100000)) select sum(for a in endless for b in endless select a * b % 7);",
      );
      await eventually(isRunning, { what: "the query to run" });
      await terminal.press("C-c");
      await terminal.shows(inTransaction("tx lost"));
      await eventually(async () => !(await isRunning()), { what: "the query to stop" });

      await enter("insert Note { text := 'cancelled' };", "Nothing was run", inTransaction("tx lost"));
      await enter("rollback; select global tenant + 2;", "9007199254740995", PROMPT);
      expect(await countNotes("cancelled")).toBe(0);
    });

    test("it reports a server's restart, and goes on with the same module", async () => {
      const { enter } = await openShell();
      await enter("set module std::math;", "OK: SET ALIAS", PROMPT);
      await laptop.run("instance restart app");
      await enter("select 1;", "The connection was lost", PROMPT);
      await enter("select abs(-6) * 111;", "666", PROMPT);
    });
  });
});
