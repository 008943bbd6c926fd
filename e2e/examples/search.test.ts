import { beforeAll, describe, expect, test } from "vitest";
import { eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { Example } from "./example.ts";

const fixture = await useFixture();
const example = new Example("search", fixture.name);
let url;

const search = async (text) => (await fetch(`${url}/search?text=${text}`)).json();
const logOf = (deployment) => fixture.kubectl(["logs", `deployment/${deployment}`]);

test("the search example type-checks and builds", () => example.follow("Build"));

describe.runIf(realGel)("the search example", () => {
  beforeAll(async () => {
    await example.follow("Create the database");
    await example.loadImage("shop");
    await example.follow("Deploy");
    url = await example.forward("shop");
  }, 1_200_000);

  test("an insert gets its embedding from the custom model", async () => {
    await example.follow("Add products");
    const embedded = async () => (await search("tea")).filter(({ distance }) => distance !== null);
    await eventually(async () => expect(await embedded()).toHaveLength(3), { timeout: 180_000 });
    expect(await logOf("models")).toContain("word-counts embeds: Boils water for tea");
    // The cosine distance between one word and a text of four that has it.
    expect((await embedded())[0]).toEqual({ name: "Kettle", distance: expect.closeTo(0.5) });
  });

  test("searches and answers as its README shows", () => example.replay("Search and ask"));

  test("the role did all that with none of the extension's permissions", async () => {
    const held = "select (global ext::ai::perm::provider_call, global ext::ai::perm::chat_prompt_read)";
    expect(await example.json(["query", "--branch=shop", "-o", "json", held])).toEqual([[false, false]]);
  });
});
