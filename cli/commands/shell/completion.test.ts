import { expect, test } from "vitest";
import { complete } from "./completion.ts";

const names = {
  modules: ["default", "billing", "std", "std::math"],
  objects: ["default::User", "default::Üb", "default::U\u001b", "billing::Invoice", "std::str_lower", "std::math::abs"],
  pointers: ["name", "selected", "__type__"],
};

test.each([
  ["sel", ["select", "selected"]],
  ["SEL", ["SELECT"]],
  ["select U", ["User"]],
  ["select Ü", ["Üb"]],
  ["select bil", ["billing::"]],
  ["select billing::", ["billing::", "billing::Invoice"]],
  ["select default::Us", ["default::User"]],
  ["select math::a", ["math::abs"]],
  ["select str_", ["str_lower"]],
  ["select User { na", ["name"]],
  ["select User filter .", ["name", "selected"]],
  ["select User.sel", ["selected"]],
  ["select ", []],
  ["\\d", ["\\d", "\\d+", "\\ds"]],
  ["\\d Us", ["User"]],
  ["\\d sel", []],
])("%j can become %j", (line, expected) => {
  expect(complete(line, names)[0]).toEqual(expected);
});
