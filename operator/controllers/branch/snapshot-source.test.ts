import { expect, test, vi } from "vitest";
import { exposureOf } from "../../../lib/gel/mask/exposure.ts";
import { property, type } from "../../../lib/gel/mask/sample.ts";
import { copyOn } from "../../provision/snapshots.ts";
import { warnIfCopyWithdrawn } from "./snapshot-source.ts";

vi.mock("../../provision/snapshots.ts", () => ({ copyOn: vi.fn(), allowsSnapshotsFrom: () => true }));

/** A preview that version 0.1 has made, so that its record names no copy. Gives its warnings under a spec. */
function preview(sealed, spec = { from: { snapshot: "s" } }) {
  copyOn.mockResolvedValue(sealed && { sealed });
  const record = { id: "1", createdBy: "uid" };
  const branch = { record, server: { access: {} }, update: async (change) => Object.assign(record, change) };
  return async (snapshotSpec) => {
    const warnings = [];
    const context = { caches: { of: () => ({ get: () => ({ spec: snapshotSpec }) }) } };
    const object = { metadata: { uid: "uid" }, spec };
    const status = { warn: (warning) => warnings.push(warning) };
    await warnIfCopyWithdrawn(
      { name: "pr", namespace: "ns", object, context, status, reader: { dependOn: vi.fn() } },
      branch,
    );
    return warnings;
  };
}

test("a preview says which property its copy has let out, once the mask forbids that", async () => {
  const mask = { keep: ["T.a"] };
  const warningsUnder = preview({ masked: true, inputs: "", exposure: exposureOf([type("T", [property("a")])], mask) });
  expect(await warningsUnder({ mask })).toEqual([]);
  copyOn.mockResolvedValue(undefined);
  expect(await warningsUnder({ mask: { rules: { "T.a": "text" } } })).toEqual([
    expect.stringMatching(/withdrawn copy of Snapshot ns\/s, .* default::T\.a .* gelctl branch reset pr/),
  ]);
});

test("a preview of an unmasked copy says so once the Snapshot has a mask, and no other Branch does", async () => {
  const warningsUnder = preview({ masked: false, inputs: "" });
  expect(await warningsUnder({ unmasked: true })).toEqual([]);
  expect(await warningsUnder({ mask: {} })).toEqual([expect.stringContaining("every property")]);
  expect(await preview(undefined, {})({ mask: {} })).toEqual([]);
});
