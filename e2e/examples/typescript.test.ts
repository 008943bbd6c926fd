import { readdirSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { Example } from "./example.ts";

const fixture = await useFixture();
const example = new Example("typescript", fixture.name);
let url;

function send(user, path, body?) {
  const headers = { "Content-Type": "application/json", ...(user && { "X-User": user }) };
  return fetch(url + path, { method: body ? "POST" : "GET", headers, body: JSON.stringify(body) });
}
const json = async (...args) => (await send(...args)).json();

describe.runIf(realGel)("the TypeScript example", () => {
  beforeAll(async () => {
    const [first] = readdirSync(`${example.cwd}/dbschema/migrations`).sort();
    await example.sh(
      `kubectl create configmap tasks-migrations --save-config --from-file=dbschema/migrations/${first}`,
    );
    await example.sh("kubectl apply -f deploy/database.yaml");
    await fixture.until.branch("tasks");
    await example.run([
      "query",
      "--branch=tasks",
      "insert Task { owner := 'early', title := 'From the first schema' }",
    ]);
    await example.follow("Create the database");
    await fixture.until.branch("tasks", "Ready", { where: ({ status }) => status.applied === 3 });

    await example.follow("Build");
    await example.loadImage("tasks");
    await example.follow("Deploy");
    url = await example.forward("tasks");
  }, 1_200_000);

  test("answers as its README shows", () => example.replay("Try it"));

  test("keeps a row through the migrations, which end at the schema", async () => {
    expect(await json("early", "/tasks")).toMatchObject([{ title: "From the first schema", done: false }]);
    expect(await example.run("check --branch tasks")).toMatch(/^ok +schema/m);
  });

  test("rolls the whole transaction back, with what the trigger wrote", async () => {
    const { id } = await json("third", "/tasks", { title: "One" });
    expect((await send("third", `/tasks/${id}/finish`, { followUps: ["Two", "One"] })).status).toBe(409);
    expect(await json("third", "/tasks")).toEqual([{ id, title: "One", done: false }]);
    expect(await json("third", "/progress")).toEqual({ percent: 0, lastFinished: null });

    await send("third", `/tasks/${id}/finish`, { followUps: ["Two", "Three"] });
    expect(await json("third", "/progress")).toEqual({ percent: 33, lastFinished: expect.stringMatching(/^\d{4}-/) });
  });

  test("keeps a parameter as text, and a user from another's task", async () => {
    const title = `'; delete Task; # "☕"`;
    const { id } = await json("fourth", "/tasks", { title });
    await send("fourth", "/tasks", { title: "Another" });
    expect((await send("fifth", `/tasks/${id}/finish`, {})).status).toBe(404);
    const found = await json("fourth", `/tasks?containing=${encodeURIComponent(title)}`);
    expect(found).toEqual([{ id, title, done: false }]);
  });

  test("names what a bad request lacks", async () => {
    expect((await json("", "/tasks")).error).toContain("X-User is missing");
    expect((await json("first", "/tasks", {})).error).toContain("title");
  });

  test("the generated types refuse a property that the schema lacks", async () => {
    example.write({ "src/tasks.ts": example.read("src/tasks.ts").replace("{ done: true }", "{ finished: true }") });
    await expect(example.sh("npx tsc")).rejects.toThrow(/src\/tasks\.ts.*error TS/);
  });
});
