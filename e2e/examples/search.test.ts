import { beforeAll, describe, expect, test } from "vitest";
import { eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { Example } from "./example.ts";

const fixture = await useFixture();
const example = new Example("search", fixture.name);
let url;

const search = async (text) => (await fetch(`${url}/search?text=${text}`)).json();
const logOf = (deployment) => fixture.kubectl(["logs", `deployment/${deployment}`]);

const built = once(() => example.follow("Build"));

test("the search example type-checks and builds", () => built());

describe.runIf(realGel)("the search example", () => {
  beforeAll(async () => {
    await built();
    await example.follow("Create the database");
    await example.loadImage("shop");
    await example.follow("Deploy");
    url = await example.forward("shop");
  }, 1_200_000);

  const embedded = async () => (await search("tea")).filter(({ distance }) => distance !== null);
  const stocked = once(async () => {
    await example.follow("Add products");
    await eventually(async () => expect(await embedded()).toHaveLength(3), { timeout: 180_000 });
  });
  const searched = once(() => stocked().then(() => example.replay("Search and ask")));

  test("an insert gets its embedding from the custom model", async () => {
    await stocked();
    expect(await logOf("models")).toContain("word-counts embeds: Boils water for tea");
    // The cosine distance between one word and a text of four that has it.
    expect((await embedded())[0]).toEqual({ name: "Kettle", distance: expect.closeTo(0.5) });
  });

  test("searches and answers as its README shows", () => searched());

  test("the role embeds, searches and asks with none of the extension's permissions", async () => {
    await searched();
    const held = "select (global ext::ai::perm::provider_call, global ext::ai::perm::chat_prompt_read)";
    expect(await example.json(["query", "--branch=shop", "-o", "json", held])).toEqual([[false, false]]);
  });
});
