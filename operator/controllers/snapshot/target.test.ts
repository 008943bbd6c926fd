import { expect, test } from "vitest";
import { refuseUnfitTarget } from "./target.ts";

function server(key, version, names) {
  const session = { query: async ({ text }) => (text.includes("get_version") ? [version] : names) };
  return { key, management: async () => session, on: async () => session };
}
const source = server("production/app", "7.1", ["auth", "postgis"]);

test.for([
  ["an older Gel", server("previews/app", "7.0", ["auth", "postgis"]), "has Gel 7.0, and the source has 7.1"],
  ["no such extension", server("previews/app", "7.1", ["auth"]), "previews/app lacks the extension postgis"],
])("a target with %s is refused", async ([, target, message]) => {
  await expect(refuseUnfitTarget(source, target, "main")).rejects.toThrow(message);
});

test("a newer target with all extensions is fit", async () => {
  const target = server("previews/app", "7.2", ["ai", "auth", "postgis"]);
  await expect(refuseUnfitTarget(source, target, "main")).resolves.toBeUndefined();
});
