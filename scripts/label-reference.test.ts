import { readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { GROUP, OWN_ANNOTATIONS } from "../crds/constants/labels.ts";
import { checkout } from "./checkout.ts";

/** A key as the source writes it: an optional subdomain, the constant GROUP, and a name that is no API version. */
const KEY = /`(\w+\.)?\$\{(?:api\.)?GROUP\}\/([a-z-]+)`/g;

function keysIn(folder) {
  return readdirSync(path.join(checkout, folder), { recursive: true, encoding: "utf8" })
    .filter((file) => file.endsWith(".ts") && !file.endsWith(".test.ts"))
    .flatMap((file) => [...readFileSync(path.join(checkout, folder, file), "utf8").matchAll(KEY)])
    .map(([, subdomain = "", name]) => `${subdomain}${GROUP}/${name}`);
}

test("the reference lists every label, annotation and finalizer that the source names", () => {
  const page = readFileSync(path.join(checkout, "docs/reference/labels.md"), "utf8");
  const keys = [...["crds", "lib", "operator", "cli"].flatMap(keysIn), ...Object.values(OWN_ANNOTATIONS)];
  expect(keys).toEqual(expect.arrayContaining([`${GROUP}/cleanup`, `${GROUP}/origin`, `history.${GROUP}/commit`]));
  expect(keys.filter((key) => !page.includes(`\`${key}\``))).toEqual([]);
});
