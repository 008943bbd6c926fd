import { describe, expect, test } from "vitest";
import { eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, history, instance, snapshot } from "../support/resources.ts";
import { maskGenerated } from "./generated.ts";
import { startShop } from "./shop.ts";

const { apply, list, patch, gel, gelctl, until, branchNames } = await useFixture();
const SCHEMA = history(`
  create scalar type Faith extending enum<None, Some>;
  create type T { create property a: str; create property b: str; create required property ill: bool; create required property faith: Faith };`);
const RULES = { "T.b": "text", "T.ill": "empty", "T.faith": "empty" };
const ORIGINAL = "ada@corp.example";
const masked = (mask, name = "masked") => snapshot(name, { branch: "shop", mask, spares: name === "masked" ? 1 : 0 });
const preview = (name) => branch(name, { from: { snapshot: "masked" }, ttl: "1h" });
const rowOf = async (name) => (await gel.query(name, "select T { a, ill, faith }"))[0];
const hidden = async () => (await branchNames()).filter((name) => /^_operator_(snapshot|spare)/.test(name));

const filled = once(async () => {
  await startShop({ apply, until }, SCHEMA);
  await gel.run("shop", `insert T { a := '${ORIGINAL}', b := 'b', ill := true, faith := Faith.Some }`);
});

describe.runIf(realGel)("a Snapshot", () => {
  test("needs a decision for a boolean and an enum, and lists what it has kept", async () => {
    await filled();
    await apply(masked({ rules: { "T.b": "text" }, keep: ["T.a"] }));
    await until.snapshot("masked", "MaskIncomplete", { message: "default::T.faith, default::T.ill" });
    await apply([masked({ rules: RULES, keep: ["T.a"] }), preview("early")]);
    await until.branch("early");
    expect(await rowOf("early")).toEqual({ a: ORIGINAL, ill: false, faith: "None" });
    expect((await until.snapshot("masked")).status.kept).toEqual(["default::T.a"]);
    expect(await gelctl(["snapshot", "status", "masked"])).toMatch(/Kept as they are\n.*\n +default::T\.a\n/);
  });

  test("withdraws its copy and spare when the mask is tightened, although the refresh fails", async () => {
    await until.snapshot("masked", "Ready", { where: ({ status }) => status.readySpares === 1 });
    await apply([masked({ rules: { ...RULES, "T.a": "email", "T.b": "shiftDate" } }), preview("late")]);
    const { status } = await until.snapshot("masked", "MaskFailed");
    expect([status.takenAt, status.kept]).toEqual([undefined, undefined]);
    await until.branch("late", "SourceNotReady");
    await eventually(async () => expect(await hidden()).toEqual([]));
    const isWarned = ({ status }) => /withdrawn copy .* default::T\.a\b/.test(status.warnings);
    await until.branch("early", "Ready", { where: isWarned });

    await apply(masked({ rules: { ...RULES, "T.a": "email", "T.later": "hash" } }));
    await until.branch("late");
    expect((await rowOf("late")).a).toMatch(/@example\.com$/);
    expect((await until.snapshot("masked")).status.warnings.join()).toContain("default::T.later");
    await gelctl(["branch", "reset", "early", "--yes"]);
    await until.branch("early", "Ready", { where: (object) => !isWarned(object) });
  });

  test("whose name is long shares no key with another", async () => {
    await filled();
    const names = ["a", "b"].map((last) => `${"x".repeat(54)}-${last}`);
    await apply(names.map((name) => masked({ rules: RULES, keep: ["T.a"] }, name)));
    for (const name of names) await until.snapshot(name);
  });

  test("holds back a rollout of its source while it is copied to another Instance", async () => {
    await filled();
    await apply([
      instance("other", { branchTemplates: 0 }),
      snapshot("far", { branch: "shop", to: { instance: "other" }, unmasked: true, spares: 0 }),
    ]);
    const podOf = async () => (await list("pods", "gel-operator.dev/instance=app"))[0]?.metadata.uid;
    const before = await podOf();
    await until.snapshot("far", "Refreshing");
    await patch("instance", "app", { spec: { podTemplate: { annotations: { rolled: "yes" } } } });
    await until.instance("app", "RollingOut", { message: "when the running migration or copy has ended" });
    await until.snapshot("far");
    await eventually(async () => expect([before, undefined]).not.toContain(await podOf()), { timeout: 120_000 });
    await until.instance("app");
  });

  test(
    "of generated constraints and values refreshes with its suggestion, and with any rules that are accepted",
    { timeout: 3_600_000 },
    async () => {
      await filled();
      const { GEL_TEST_SEED: seed = 1, GEL_TEST_RUNS: size = 40 } = process.env;
      const { refused, rows } = await maskGenerated((name, work) => gel.admin(name, work), "generated", +seed, +size);
      expect(refused[0]).toEqual(refused[1]);
      expect(refused[0].length).toBeLessThan(size * 0.75);
      expect(rows).toEqual([rows[0], rows[0], rows[0]]);
    },
  );
});
