import fc from "fast-check";
import * as gel from "gel/dist/errors/index.js";
import { inspect } from "node:util";
import { expect, test } from "vitest";
import { explain, explainInFull, failLogin } from "./errors.ts";
import { MigrationRejected } from "./migrations/apply.ts";

const VALUE = "ada@example.com";
const ATTRIBUTES = { hint: 1, details: 2, line: -13 };

function refusal(type, message, { query = "create migration {}", ...attributes } = {}) {
  const _attrs = new Map(Object.entries(attributes).map(([name, text]) => [ATTRIBUTES[name], Buffer.from(text)]));
  return Object.assign(new gel[type](message), { _attrs, _query: query });
}

test.for([
  [
    "InvalidValueError",
    `invalid input syntax for type std::int64: "${VALUE}"`,
    "invalid input syntax for type std::int64 [hidden]",
  ],
  [
    "InvalidValueError",
    `invalid input value for enum 'default::Mood': "${VALUE}"`,
    "invalid input value for enum 'default::Mood' [hidden]",
  ],
  [
    "NumericOutOfRangeError",
    'value "4111111111111111" is out of range for type std::int32',
    "value [hidden] is out of range for type std::int32",
  ],
  ["InvalidValueError", "array index 1984 is out of bounds", "array index [hidden] is out of bounds"],
  ["InvalidValueError", `to_int64(): format '${VALUE}' is invalid`, "[hidden]"],
  ["QueryAssertionError", `permission denied for ${VALUE}`, "[hidden]"],
  ["QueryAssertionError", "assertion failed", "assertion failed"],
  ["ConstraintViolationError", `${VALUE} violates exclusivity constraint`, "[hidden]"],
  [
    "ConstraintViolationError",
    "deletion of default::T (5b1e1f3e-0000-11ef-8000-0123456789ab) is prohibited by link target policy",
    "deletion of default::T [hidden] is prohibited by link target policy",
  ],
  ["MissingRequiredError", "missing value for required property 'a' of object type 'default::T'"],
  ["InternalServerError", 'could not extend file "base/5/16384": No space left on device'],
  ["ExecutionError", "database branch 'main' is being accessed by other users"],
  ["UnsupportedBackendFeatureError", 'extension "postgis" is not available'],
  ["AccessPolicyError", 'permission denied to create extension "vector"'],
])("%s %s", ([type, message, shown = message]) => {
  expect(explain(refusal(type, message, { hint: VALUE, details: VALUE }))).toBe(`${type}: ${shown}`);
});

test("a constraint is named by its details, and not by its errmessage", () => {
  const details = "violated constraint 'std::regexp' on property 'a' of object type 'default::T'";
  expect(explain(refusal("ConstraintViolationError", `${VALUE} is no name`, { details }))).toBe(
    `ConstraintViolationError: ${details}`,
  );
});

test("no value gets through, wherever it stands in whichever error of a running statement", () => {
  const types = Object.keys(gel).filter((name) =>
    [gel.ExecutionError, gel.InternalServerError, gel.BackendError].some(
      (family) => gel[name] === family || gel[name].prototype instanceof family,
    ),
  );
  const running = types.filter((name) => !(new gel[name]("") instanceof gel.TransactionError));
  const around = fc.constantFrom(
    "",
    '"',
    "'",
    ": ",
    "\n",
    " is out of bounds",
    "invalid input syntax for type bool: ",
    "value ",
  );
  const text = fc.tuple(around, fc.string(), around).map(([before, more, after]) => `${before}${VALUE}${more}${after}`);
  expect(running).toContain("QueryAssertionError");
  fc.assert(
    fc.property(fc.constantFrom(...running), text, text, (type, message, more) => {
      expect(explain(refusal(type, message, { hint: more, details: more }))).not.toContain("ada");
    }),
    { numRuns: 2000 },
  );
});

test.for([
  ["EdgeQLSyntaxError", "create migration {"],
  ["InvalidReferenceError", "select Nope"],
  ["InvalidValueError", "configure current branch set query_execution_timeout := <duration>'x';"],
  ["ExecutionError", "drop role `a`"],
  ["InternalServerError", "alter branch `a` force rename to `b`"],
])("%s of %s is shown whole", ([type, query]) => {
  expect(explain(refusal(type, "any words", { query, hint: "a hint" }))).toBe("any words (a hint)");
});

test("a failed login is shown whole", async () => {
  const error = await Promise.reject(refusal("InternalServerError", "any words", { query: "" }))
    .catch(failLogin)
    .catch((thrown) => thrown);
  expect(explain(error)).toBe("any words");
});

test("a rejected migration has its line and no value, however it is printed", () => {
  const cause = refusal("QueryAssertionError", VALUE, { line: "4", details: "more" });
  const error = new MigrationRejected({ origin: "00002.edgeql" }, cause);
  expect(error.message).toBe("00002.edgeql, line 4: QueryAssertionError: [hidden]");
  expect(inspect(error) + JSON.stringify(error)).not.toContain(VALUE);
  expect(explainInFull(error.refusal)).toBe(`QueryAssertionError: ${VALUE}\nmore`);
});
