import { expect, test } from "vitest";
import { changesBetween } from "./schema.ts";

const pointer = (name, more) => ({ name, target: "std::str", rewrites: [], ...more });
const link = (...properties) => pointer("owner", { target: "default::User", link: { properties } });
const type = (...pointers) => ({ name: "T", pointers });
const before = type(pointer("text"), link(pointer("since")));
const [text, owner] = before.pointers;

test.for([
  [type(text, owner, pointer("new")), []],
  [type(text, owner, pointer("new", { required: true, hasDefault: true })), []],
  [type(text, link(pointer("since"), pointer("until"))), []],
  [type(text, owner, pointer("new", { required: true })), ["T.new is new, and required"]],
  [type(owner), ["T.text no longer exists"]],
  [type(text, link()), ["T.owner@since no longer exists"]],
  [type({ ...text, isMulti: true }, owner), ["T.text was std::str, and is now multi std::str"]],
  [type({ ...text, required: true }, owner), ["T.text has become required"]],
  [undefined, ["T no longer exists"]],
])("schema change %#", ([now, expected]) => {
  expect(changesBetween(before, now)).toEqual(expected);
});
