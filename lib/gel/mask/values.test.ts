import { createHmac } from "node:crypto";
import fc from "fast-check";
import { expect, test } from "vitest";
import { hmacWith } from "./hmac.ts";
import { TEXT_RULES } from "./rules.ts";
import { property } from "./sample.ts";
import { maskerFor } from "./values.ts";

const key = Buffer.from("key");
const FREE = { unique: false, caseless: false, maxLengths: [], minLengths: [] };
const masker = (rule, demands, base, name = "a") =>
  maskerFor(key, rule, { demands: { ...FREE, ...demands } }, property(name, base));
const textMasker = (rule, demands) => {
  const mask = masker(rule, demands);
  return (text) => mask(Buffer.from(text));
};
const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));

test("a value keeps its mask from one release to the next", () => {
  expect(Object.fromEntries(TEXT_RULES.map((rule) => [rule, textMasker(rule)("Ada Lovelace, 555-0100")])))
    .toMatchInlineSnapshot(`
    {
      "address": "58 Murray Ports",
      "email": "cathryn.kunze_sme67xgthlvl@example.com",
      "firstName": "Julius",
      "hash": "12370be38934ed8cf87c697ad47f5393",
      "lastName": "Christiansen",
      "name": "Zelma Kunde",
      "phone": "Yer Kpfbkgqg, 407-3675",
      "text": "Denuncio error adminis",
      "url": "https://example.com/rutherford-j97jhjtbxl43",
    }
  `);
});

test.for(["sha256", "sha512"])("the HMAC with %s is the standard one", (algorithm) => {
  const bytes = (maxLength) => fc.uint8Array({ maxLength, size: "max" }).map(Buffer.from);
  fc.assert(
    fc.property(
      bytes(200),
      fc.array(fc.oneof(bytes(3000), fc.string({ unit: "grapheme" })), { maxLength: 3 }),
      (secret, messages) => {
        const expected = messages.map((one) =>
          createHmac(algorithm, secret).update("label/").update(one).digest("hex"),
        );
        expect(messages.map(hmacWith(secret, "label/", algorithm))).toEqual(expected);
      },
    ),
    { numRuns: 30 },
  );
});

test("an address is at a reserved domain under a limit of 20, and stays distinct", () => {
  const mask = textMasker("email", { unique: true, maxLengths: [20] });
  const masks = times(1000, (n) => mask(`${n}@corp.com`));
  expect(new Set(masks).size).toBe(1000);
  expect(masks.filter((one) => !/^\w{13}@x\.test$/.test(one))).toEqual([]);
  expect(mask("someone.with.a.long.name@corp.com")).toMatch(/@example\.com$/);
});

test("short bytes stay distinct", () => {
  const mask = masker("hash", { unique: true }, "std::bytes");
  expect(new Set(times(3000, (n) => mask(Buffer.of(n >> 8, n & 255)).toString("hex"))).size).toBe(3000);
});

test("texts that differ in more than case still do", () => {
  const mask = textMasker("hash", { unique: true, caseless: true, maxLengths: [2] });
  const pairs = times(676, (n) =>
    String.fromCharCode((n % 3 ? 97 : 65) + Math.floor(n / 26), (n % 5 ? 97 : 65) + (n % 26)),
  );
  expect(new Set(pairs.map((pair) => mask(pair).toLowerCase())).size).toBe(676);
});

test.for([
  ["+49 (30) 123", /^\+\d\d \(\d\d\) \d{3}$/],
  ["Иван Петров", /^[А-Я][а-я]{3} [А-Я][а-я]{5}$/],
  ["山田\u3000たろう、カナ", /^\p{sc=Han}{2}\u3000\p{sc=Hiragana}{3}、\p{sc=Katakana}{2}$/u],
  ["٠١٢-٣٤ محمد", /^[٠-٩]{3}-[٠-٩]{2} \p{sc=Arabic}{4}$/u],
  ["０３－１２", /^[０-９]{2}－[０-９]{2}$/],
  ["김민수 Ζωή", /^\p{sc=Hangul}{3} [Α-Ω]\p{sc=Greek}{2}$/u],
  ["Zoë 😀", /^[A-Z][a-z][à-ÿ] \p{Emoji_Presentation}$/u],
  ["Long text. ".repeat(100), /^([A-Z][a-z]{3} [a-z]{4}\. ){100}$/],
])("%s keeps its layout and its script", ([text, layout]) => {
  const masked = textMasker("phone")(text);
  expect(masked).toMatch(layout);
  expect(masked).not.toBe(text);
});

test("among a few allowed values, a mask tells nothing of the value", () => {
  const mask = maskerFor(key, "text", { demands: FREE, oneOf: ["ill", "well"] }, property("state"));
  const masksOf = (value) => times(50, (n) => mask(Buffer.from(value), Buffer.of(n)));
  expect(masksOf("ill")).toEqual(masksOf("well"));
  expect(new Set(masksOf("ill"))).toEqual(new Set(["ill", "well"]));
});

const DAY = 86_400_000_000;
function shifter(name) {
  const mask = masker("shiftDate", {}, "std::datetime", name);
  return (moment) => {
    const value = Buffer.alloc(8);
    value.writeBigInt64BE(BigInt(moment));
    return Number(mask(value).readBigInt64BE());
  };
}

test.for([DAY, 1_800_000_000, 1_000_000, 1])(
  "moments %i µs apart stay distinct and as round, and each moves by its own amount",
  (step) => {
    const moments = times(2000, (n) => (n - 1000) * step);
    const masks = moments.map(shifter("created"));
    const days = moments.map((moment, n) => (moment - masks[n]) / DAY);
    expect(new Set(masks).size).toBe(2000);
    expect(masks.filter((mask) => mask % Math.min(step, 60_000_000) !== 0)).toEqual([]);
    expect([Math.min(...days) >= 30, Math.max(...days) <= 366]).toEqual([true, true]);
    expect(new Set(days.map(Math.round)).size).toBeGreaterThan(160);
  },
);

test("a date that equals its object's creation time gets another mask, down to the microseconds", () => {
  const moment = 9000 * DAY + 1_234_567;
  const [created, diagnosed] = ["created", "diagnosed"].map((name) => shifter(name)(moment));
  expect(new Set([moment, created, diagnosed].map((one) => one % 1_000_000)).size).toBe(3);
  expect(Math.floor(created / DAY)).not.toBe(Math.floor(diagnosed / DAY));
});
