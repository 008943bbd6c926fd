import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { COMMANDS } from "../../cli/commands/index.ts";
import { buildProgram } from "../../cli/program.ts";
import { commandReference, REFERENCE_FILE } from "./command-reference.ts";

const leaves = COMMANDS.flatMap((definition) => definition.commands ?? [definition]);

/** The command that a line selects, with what its body would be given. */
async function parse(line) {
  let call;
  const spy = (definition) =>
    definition.commands
      ? { ...definition, commands: definition.commands.map(spy) }
      : {
          ...definition,
          load: async () => ({ run: (options, ...args) => void (call = { definition, options, args }) }),
        };
  const all = line.match(/'[^']*'|"[^"]*"|\S+/g);
  const end = all.findIndex((word) => /^[|>#]$/.test(word));
  const words = all.slice(0, end < 0 ? undefined : end).map((word) => word.replace(/^['"]|['"]$/g, ""));
  await buildProgram("gelctl", COMMANDS.map(spy)).parseAsync(words, { from: "user" });
  return call;
}

test("the reference page is what `npm run generate` writes", () => {
  expect(readFileSync(REFERENCE_FILE, "utf8")).toBe(commandReference());
});

test("every command has examples, and each of them runs that command", async () => {
  for (const leaf of leaves) {
    expect(leaf.examples, leaf.usage).not.toEqual([]);
    for (const example of leaf.examples) expect((await parse(example)).definition, example).toBe(leaf);
  }
});

test("every command line in the guide parses", async () => {
  const guide = readFileSync(new URL("../../docs/gelctl.md", import.meta.url), "utf8");
  const lines = [...guide.matchAll(/^(?:\$ )?gelctl (.*)/gm)].map(([, line]) => line);
  expect(lines.length).toBeGreaterThan(10);
  for (const line of lines) expect(await parse(line), line).toBeDefined();
});

test("cluster options go anywhere, and what follows -- belongs to the program", async () => {
  expect(await parse("-n shop exec --admin --context c -- psql -n --admin")).toMatchObject({
    options: { namespace: "shop", context: "c", admin: true },
    args: ["psql", ["-n", "--admin"]],
  });
});

test("repeated options become lists, and a value may hold an equals sign", async () => {
  expect((await parse("query -p a=1 -p $b=x=y")).options.param).toEqual([
    ["a", "1"],
    ["b", "x=y"],
  ]);
});
