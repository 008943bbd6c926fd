import { mkdirSync, writeFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { composeMigration } from "../../lib/gel/migrations/migration.ts";
import { withScratchDir } from "../cluster/scratch.ts";
import { eventually, realGel } from "../support/cluster.ts";
import { killContainer } from "../support/faults/kill.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, configMap, filesOf, history, snapshot } from "../support/resources.ts";
import { MARKER } from "./people.ts";
import { startShop } from "./shop.ts";

const { apply, list, remove, gel, gelctl, until, branchNames } = await useFixture();
const SCHEMA = history(`
  create abstract type Account { create required property email: str { create constraint exclusive } };
  create type Customer extending Account { create property note: str { create constraint regexp(r'^[a-z ]+$') } };
  create type Clerk extending Account;
  create type Sale { create required link buyer: Account };`);
const MASK = { rules: { "Account.email": "email", "Customer.note": "empty" } };
const masked = (mask) => snapshot("masked", { branch: "shop", mask });
const withRule = (name, rule) => ({ rules: { ...MASK.rules, [name]: rule } });
const emailsIn = (name) => gel.query(name, "select _ := Account.email order by _");
const scratch = async () => (await branchNames()).filter((name) => name.startsWith("_operator_scratch"));

const taken = once(async () => {
  await startShop({ apply, until }, SCHEMA);
  await gel.run(
    "shop",
    `insert Clerk { email := '${MARKER}@a.example' };
    insert Sale { buyer := (insert Customer { email := '${MARKER}@b.example', note := '${MARKER}' }) }`,
  );
  await apply([masked(MASK), branch("preview", { from: { snapshot: "masked" } })]);
  await until.branch("preview");
});

describe.runIf(realGel)("a mask", () => {
  test.for([
    ["a property without a rule", { keep: [] }, "MaskIncomplete", "default::Account.email, default::Customer.note"],
    ["a rule that is a number", withRule("Customer.note", 7), "MaskFailed", "neither a built-in one"],
    ["a delete that a link forbids", { ...MASK, delete: ["Account"] }, "MaskFailed", "Sale.buyer is a required link"],
    [
      "a rule that breaks a pattern",
      withRule("Customer.note", "email"),
      "MaskFailed",
      "note has the constraint std::regexp",
    ],
    [
      "a delete of one of a required link's targets",
      { rules: { "Account.email": "email" }, delete: ["Customer"] },
      "MaskFailed",
      "required link to default::Customer",
    ],
    [
      "an expression that writes",
      withRule("Customer.note", { expression: "(insert Clerk { email := .note ?? '' }).email" }),
      "MaskFailed",
      "Customer.note cannot be used",
    ],
    [
      "an expression that fails on a row",
      withRule("Customer.note", { expression: "<str><int64>.email" }),
      "MaskFailed",
      "invalid input syntax",
    ],
    [
      "an expression that breaks a constraint",
      withRule("Customer.note", { expression: ".email" }),
      "MaskFailed",
      "std::regexp on default::Customer.note",
    ],
    [
      "a value that two types repeat",
      withRule("Account.email", { expression: "'same'" }),
      "MaskFailed",
      "Account.email repeats a value",
    ],
  ])("with %s is refused without quoting a row, and leaves nothing", async ([, mask, reason, message]) => {
    await taken();
    await until.snapshot("masked");
    await apply(masked(mask));
    try {
      const { status } = await until.snapshot("masked", reason, { timeout: 240_000 });
      expect(status.conditions[0].message).toMatch(message);
      expect(JSON.stringify(status)).not.toContain(MARKER);
      await eventually(async () => expect(await scratch()).toEqual([]));
    } finally {
      await apply(masked(MASK));
    }
  });

  test("gives the same values after a refresh whose Job was killed, and they reach a preview on its reset", async () => {
    await taken();
    await until.snapshot("masked");
    const before = await emailsIn("preview");
    await gel.run("shop", "insert Clerk { email := 'new@a.example' }");
    await gelctl(["snapshot", "refresh", "masked", "--no-wait"]);
    const isRunning = ({ status }) => status.containerStatuses?.[0].state.running;
    await killContainer(
      await eventually(async () => (await list("pods", "gel-operator.dev/work")).find(isRunning) ?? false),
    );
    await until.snapshot("masked", "CopyFailed");
    await gelctl(["snapshot", "refresh", "masked"]);
    expect(await emailsIn("preview")).toEqual(before);
    await gelctl(["branch", "reset", "preview", "--yes"]);
    expect(await emailsIn("preview")).toEqual(expect.arrayContaining(before));
    expect(await emailsIn("preview")).toHaveLength(3);
  });

  test("that gelctl suggests is complete until a pull request adds a property, whose rule may arrive first", async () => {
    await taken();
    const suggested = await gelctl(["snapshot", "suggest", "--branch=shop"]);
    expect(suggested).toContain("default::Account.email: email");
    await withScratchDir(async (directory) => {
      mkdirSync(`${directory}/migrations`);
      for (const name of ["mask", "first"]) writeFileSync(`${directory}/${name}.yaml`, suggested);
      const check = (migrations, ...flags) => {
        for (const [name, text] of Object.entries(filesOf(migrations)))
          writeFileSync(`${directory}/migrations/${name}`, text);
        return gelctl(["check", "--branch=shop", `--schema-dir=${directory}`, ...flags]).catch((error) => error.stdout);
      };
      expect(await check(SCHEMA, `--mask=${directory}/mask.yaml`)).toMatch(/^ok +mask/m);
      const added = composeMigration(SCHEMA[0].id, "alter type Sale { create property iban: str };", "");
      expect(await check([...SCHEMA, added])).toMatch(/^failed +mask +Snapshot masked: .*default::Sale\.iban/m);

      const file = `${directory}/mask.yaml`;
      await gelctl(["snapshot", "suggest", "--branch=shop", `--schema-dir=${directory}`, `--update=${file}`]);
      expect(await check([...SCHEMA, added], `--mask=${file}`)).toMatch(/^ok +mask/m);
      await gelctl(["snapshot", "update", "masked", `--mask=${file}`]);
      expect((await until.snapshot("masked")).status.warnings.join()).toContain("names default::Sale.iban");
      await gelctl(["snapshot", "update", "masked", `--mask=${directory}/first.yaml`]);
    });
  });

  test("that a migration has made incomplete leaves the last good Snapshot serving, also without its source", async () => {
    await taken();
    await apply(
      configMap("m", [...SCHEMA, composeMigration(SCHEMA[0].id, "alter type Sale { create property iban: str };", "")]),
    );
    await until.branch("shop", "Ready", { where: ({ status }) => status.applied === 2 });
    await expect(gelctl(["snapshot", "refresh", "masked"])).rejects.toThrow("default::Sale.iban");
    await remove("branch", "shop");
    await gelctl(["branch", "create", "late", "--snapshot=masked"]);
    expect((await emailsIn("late")).join()).toMatch(/^[^@]+@example\.com,/);
  });
});
