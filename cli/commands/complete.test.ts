import { expect, test } from "vitest";
import { candidatesAfter } from "./complete.ts";
import { COMMANDS } from "./index.ts";

const after = (line, current = "") => candidatesAfter(COMMANDS, line.split(" ").filter(Boolean), current);

test("commands, options and fixed choices are completed without a cluster", () => {
  expect(after("").words).toContain("branch");
  expect(after("").words).not.toContain("__complete");
  expect(after("-n shop branch").words).toContain("promote");
  expect(after("branch drop", "--").words).toEqual(expect.arrayContaining(["--yes", "--namespace"]));
  expect(after("instance list -o").words).toEqual(["json", "yaml"]);
  expect(after("list --system").words).toContain("types");
});

test("a name is looked up in the namespace that the line gives", () => {
  expect(after("branch promote staging --namespace=shop")).toMatchObject({
    placeholder: "to",
    options: { namespace: "shop" },
  });
  expect(after("query -n shop --branch =")).toMatchObject({ placeholder: "branch", options: { namespace: "shop" } });
});

test("another program's arguments are left to the shell", () => {
  expect(after("exec -- psql", "-")).toEqual({ words: [] });
});
