// What the property tests draw from, here and against a real server.
import fc from "fast-check";
import { FORBIDDEN_CHARACTERS } from "./edgeql.ts";

/** Whatever could end a string, a name or a comment, or be taken for an escape. */
const AWKWARD = ["'", '"', "`", "``", "\\", "\\(", "\\n", "\\u0041", "(", ")", "$", "$$", "#", ";", "{", "}", ":", "@"];
const CONTROLS = ["\n", "\r", "\t", "\x01", "\x7F", "\x85", "\u200E", "\u2028", "\u202E", "\u2069", "\uFEFF"];

/** Text that Gel can store. */
export const anyText: fc.Arbitrary<string> = fc
  .string({ unit: fc.oneof(fc.constantFrom(...AWKWARD, ...CONTROLS), fc.string({ unit: "binary", maxLength: 1 })) })
  .filter((text) => !text.includes("\0"));

/** Text that Gel takes as a name. */
export const anyName: fc.Arbitrary<string> = anyText.filter(
  (text) => !/^$|^[@$]|::|^(?=__).*__$|[\u202A-\u202E\u2066-\u2069]/s.test(text),
);

const inside = (...units: string[]): fc.Arbitrary<string> =>
  fc.string({ unit: fc.constantFrom(..."a é#;{}()\n".split(""), ...units) });

/** A string in each way of writing one. */
export const anyString: fc.Arbitrary<string> = fc.oneof(
  inside('"', "`", "\\'", "\\\\", "$$").map((text) => `'${text}'`),
  inside("'", '\\"', "\\\\").map((text) => `"${text}"`),
  inside('"', "\\").map((text) => `r'${text}'`),
  inside("'", "\\").map((text) => `$$${text}$$`),
  inside("'", " $$ ").map((text) => `$tag$${text}$tag$`),
);

/** One token, but no brace, and no dot, after which a number means something else. */
export const anyToken: fc.Arbitrary<string> = fc.oneof(
  anyString,
  inside("'", "``", "\\").map((text) => `\`a${text}\``),
  fc.stringMatching(/^[a-zA-Zé_][a-z0-9_]{0,5}$/),
  fc.stringMatching(/^[1-9]\d{0,3}(\.\d{1,3})?(e[+-]?\d)?n?$/),
  fc.constantFrom(...".?> ?!= := :: -> -= += ++ // .< ?? ?= != >= <= ** - : = , ( ) [ ] ; @ $0 $name b'x'".split(" ")),
);

/** What may part two tokens. */
export const anyGap: fc.Arbitrary<string> = fc.string({
  unit: fc.constantFrom(" ", "\t", "\n", "\r\n", '# it\'s `a` "note" $$ }\n', "#\n"),
  minLength: 1,
  maxLength: 3,
});

/** Tokens, and one way to write them down. */
export const anyLayout: fc.Arbitrary<{ tokens: string[]; text: string }> = fc
  .array(fc.tuple(anyToken, anyGap))
  .map((pairs) => ({ tokens: pairs.map(([token]) => token), text: pairs.flat().join("") }));

/** What Python takes for a line end or a blank, or prints as an escape, and what could end a string. */
const PYTHONS = [..."\n\r\t\v\f\x1c\x1d\x1e\x7f\x85\x9f\xa0\xad\u2003\u2028\u2029\uFEFF".split(""), "\n  x", "\r\n"];

/** Text that tries Gel's way of printing a schema. */
export const anyPrintedText: fc.Arbitrary<string> = fc.string({
  unit: fc.constantFrom(...PYTHONS, ...AWKWARD, "a", " ", "é", "½", "😀", "\u202E", "\u2066", "$a", "\\xa0"),
  minLength: 1,
  maxLength: 6,
});

/** A string with such text as it is, unescaped. Gel refuses a migration with a line of only spaces in a string. */
export const anyScriptString: fc.Arbitrary<string> = anyPrintedText
  .filter((text) => !FORBIDDEN_CHARACTERS.test(text) && !/\n[ \t]+\n/.test(text))
  .map((text) => `$text$${text}$text$`);
