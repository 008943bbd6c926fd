import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { anyGap, anyName, anyString, anyText } from "../../lib/gel/arbitraries.ts";
import { createEmptyBranch, listBranches } from "../../lib/gel/branches.ts";
import { edgeql, join, literal, name } from "../../lib/gel/edgeql.ts";
import { readMigrations } from "../../lib/gel/migrations/applied.ts";
import { applyMigration } from "../../lib/gel/migrations/apply.ts";
import { composeMigration } from "../../lib/gel/migrations/migration.ts";
import { ensureRole, findRole } from "../../lib/gel/auth/roles.ts";
import { realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { instance } from "../support/resources.ts";

const { apply, gel, until } = await useFixture();

// Each statement costs the server a compilation, so one carries many values.
const batches = (arbitrary) => fc.uniqueArray(arbitrary, { minLength: 40, maxLength: 40 });
const holds = (arbitrary, numRuns, check) =>
  gel.admin("main", (session) =>
    fc.assert(
      fc.asyncProperty(arbitrary, (value) => check(session, value)),
      { seed: 7, numRuns, endOnFailure: true },
    ),
  );

describe.runIf(realGel)("Gel gives back", () => {
  beforeAll(async () => {
    await apply(instance("app"));
    await until.instance("app");
  });

  test.for([
    ["text", anyText],
    ["integer", fc.maxSafeInteger()],
    ["fraction", fc.double({ noNaN: true, noDefaultInfinity: true, noInteger: true })],
  ])("any %s that is quoted as a literal", ([, arbitrary]) =>
    holds(batches(arbitrary), 8, async (session, values) => {
      expect(await session.query(edgeql`select [${join(values.map(literal), ", ")}]`)).toEqual([values]);
    }),
  );

  test("any name that is quoted", () =>
    holds(batches(anyName), 15, async (session, names) => {
      const fields = names.map((text, index) => edgeql`${name(text)} := ${literal(index)}`);
      const [tuple] = await session.query(edgeql`select (${join(fields, ", ")})`);
      expect(tuple).toEqual(Object.fromEntries(names.map((text, index) => [text, index])));
    }));

  test("the names of branches and roles, as far as the resources allow them", () => {
    const allowed = anyName.filter((text) => text.length > 3 && !/[\p{Cc}\p{Cf}]/u.test(text));
    let count = 0;
    return holds(allowed, 5, async (session, drawn) => {
      const text = `${drawn}${count++}`;
      await createEmptyBranch(session, text);
      expect((await listBranches(session)).map((branch) => branch.name)).toContain(text);
      const role = { name: text, superuser: false, permissions: [], branches: [text] };
      await ensureRole(session, { ...role, password: "password" }, 7);
      expect(await findRole(session, text, 7)).toMatchObject(role);
    });
  });

  test("the id that we computed for a migration, whatever its strings and layout", () => {
    const statements = fc.array(fc.tuple(anyString, anyGap), { minLength: 10, maxLength: 10 });
    let parent = "initial";
    return holds(statements, 8, async (session, parts) => {
      const script = parts.map(([text, gap]) => ["select", "(", text, ",", "1.5e3", ")", ".0", ";"].join(gap));
      const migration = composeMigration(parent, script.join(""), "the sample");
      await applyMigration(session, migration, { more: true });
      parent = (await readMigrations(session, "main")).at(-1).id;
      expect(parent).toBe(migration.id);
    });
  });
});
