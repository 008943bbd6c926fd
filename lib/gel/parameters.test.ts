import { expect, test } from "vitest";
import { setGlobal, withTextParameters } from "./parameters.ts";

test.each([
  ["select <int64>$a < <int64>$0", "select <int64><str>$a < <int64><str>$0"],
  ["select <OPTIONAL cal::local_date> $`a b`", "select <cal::local_date><optional str>$`a b`"],
  ["select <array<tuple<a: int64>>>$a", "select <array<tuple<a: int64>>>to_json(<str>$a)"],
  ["select <User><uuid>$a", "select <User><uuid><str>$a"],
  ["select <bytes>$a", "select <bytes><json><str>$a"],
  ["select '<int64>$a' ++ <str>$$x$$ # <str>$b", "select '<int64>$a' ++ <str>$$x$$ # <str>$b"],
])("%s takes text", (query, rewritten) => {
  expect(withTextParameters(query).query.text).toBe(rewritten);
});

test("a position after a parameter leads back to the user's text", () => {
  const text = "select <json>$a ++ <optional int64>$b ++ Usr";
  const { query, parameters, originalOffset } = withTextParameters(text);
  expect(originalOffset(query.text.indexOf("Usr"))).toBe(text.indexOf("Usr"));
  expect(parameters).toEqual([
    { name: "a", type: "json", optional: false },
    { name: "b", type: "int64", optional: true },
  ]);
});

test("a global's value stays text", () => {
  expect(setGlobal("default::a", "std::str", "'; delete User; '").text).toBe(
    "set global `default`::`a` := <`std`::`str`>'\\'; delete User; \\'';",
  );
});
