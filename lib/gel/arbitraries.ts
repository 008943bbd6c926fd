// What the property tests draw from, here and against a real server.
import fc from "fast-check";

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
