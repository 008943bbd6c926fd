import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { readMasks, withSuggestion } from "./mask-file.ts";

const ILL = { property: "default::User.ill", type: "std::bool", canBeEmpty: true };
const SUGGESTION = { rules: { "default::User.phone": "phone" }, delete: [], undecided: [ILL] };
const MANIFESTS = `kind: Branch
metadata: { name: production }
---
kind: Snapshot
metadata: { name: nightly }
spec:
  mask:
    # Reviewed in May.
    rules:
      default::User.email: email # Ours.
    keep:
      - default::Movie.*
  spares: 2
`;

function masksIn(text) {
  const directory = mkdtempSync(path.join(tmpdir(), "mask-"));
  onTestFinished(() => rmSync(directory, { recursive: true }));
  writeFileSync(path.join(directory, "mask.yaml"), text);
  return readMasks(path.join(directory, "mask.yaml")).map(({ mask }) => mask);
}

test("an update adds its lines to a manifest, changes no other, and takes back the marks that are answered", () => {
  const mark =
    "    # DECIDE default::User.ill (std::bool): add it to keep, or give it the rule empty or an expression.\n";
  const answered = MANIFESTS.replace("# Ours.\n", "$&      default::User.phone: phone\n");
  const updated = withSuggestion(MANIFESTS, SUGGESTION);
  expect(updated).toBe(answered.replace("  spares", `${mark}$&`));
  expect(withSuggestion(updated, { ...SUGGESTION, rules: {} })).toBe(updated);
  expect(withSuggestion(updated, { rules: {}, delete: [], undecided: [] })).toBe(answered);
});

test.for(["mask: {}\n", "mask:\n  rules:\n", "rules: {}\r\n"])("%j can be updated, and read again", (text) => {
  const updated = withSuggestion(text, { ...SUGGESTION, delete: ["default::Log"] });
  expect(updated).toContain("# DECIDE default::User.ill");
  expect(masksIn(updated)).toEqual([{ rules: SUGGESTION.rules, delete: ["default::Log"] }]);
});

test.for([
  ["keep:\n  - a\n  - *Movie\n", "line 3: YAML takes *Movie for an alias"],
  ["mask:\n", "has no mask"],
  ["- a\n", "a mask has only rules"],
])("%j is refused", ([text, message]) => {
  expect(() => masksIn(text)).toThrow(message);
});
