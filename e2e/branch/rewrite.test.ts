import { beforeAll, describe, expect, test } from "vitest";
import { describeSchema } from "../../lib/gel/describe.ts";
import { startRewrite } from "../../lib/gel/migrations/apply.ts";
import { rolledBack } from "../../lib/gel/migrations/draft.ts";
import { realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { history, instance } from "../support/resources.ts";

const { apply, gel, until } = await useFixture();
const retitled = Array.from({ length: 60 }, (_, n) => `alter type Note { alter annotation title := '${n + 1}' };`);
const bodies = ["create type Note { create annotation title := '0' };", ...retitled];

function schemaAfter(scripts) {
  const migrations = history(...scripts).map((one, index) => ({ ...one, origin: `file ${index + 1}` }));
  return gel.admin("main", (session) =>
    rolledBack(session, async () => {
      await startRewrite(session, migrations);
      return describeSchema(session, "sdl");
    }),
  );
}

describe.runIf(realGel)("a history that is compiled in several scripts", () => {
  beforeAll(() => apply(instance("app", { branchTemplates: 0 })).then(() => until.instance("app")));

  test("reaches the schema of its last file", async () => {
    expect(await schemaAfter(bodies)).toContain("title := '60'");
  });

  test("names the file at fault, also where Gel gives no line", async () => {
    await expect(schemaAfter([...bodies, "create type Note;", "create type Other;"])).rejects.toThrow(
      "file 62: object type 'default::Note' already exists",
    );
  });
});
