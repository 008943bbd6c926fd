import { describe, expect, test } from "vitest";
import { parse } from "yaml";
import { realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { branch, history, snapshot } from "../support/resources.ts";
import { startShop } from "./shop.ts";

const { apply, gel, gelctl, until } = await useFixture();
const SCHEMA = history(`
  create type Card { create property card_number: int64; create property national_id: int64; create property otp: int32 };
  create type City { create property name: str };
  create type User { create property first_name: str; create property avatar_url: str };
  create type Visit { create required property created: datetime; create required property diagnosed: datetime };
  create type Stay {
    create required property arrived: datetime;
    create required property departed: datetime;
    create constraint expression on (.arrived < .departed);
  };
  create type Code {
    create required property short: bytes { create constraint exclusive };
    create required property word: str { create constraint exclusive on (str_lower(__subject__)) };
    create required property email: str { create constraint exclusive; create constraint max_len_value(20) };
    create required property contact: str;
  };`);
const CODES = 676;
const FILL = `
  insert Card { card_number := 4111111111111111, national_id := 123456789, otp := 424242 };
  for n in range_unpack(range(0, 100)) insert Visit {
    created := datetime_current(), diagnosed := <datetime>'2020-01-01T08:00:00Z' + to_duration(hours := 24 * n),
  };
  with letters := 'abcdefghijklmnopqrstuvwxyz'
  for n in range_unpack(range(0, ${CODES})) insert Code {
    short := to_bytes(<int16>n, Endian.Big),
    word := (str_upper(letters) if n % 3 = 0 else letters)[n // 26] ++ letters[n % 26],
    email := <str>n ++ '@corp.com', contact := 'contact' ++ <str>n ++ '@corp.com',
  }`;
const MASK = {
  rules: {
    ...{ "Card.card_number": "empty", "Card.national_id": "empty", "Card.otp": "empty" },
    ...{ "Visit.created": "shiftDate", "Visit.diagnosed": "shiftDate" },
    ...{ "Code.short": "hash", "Code.word": "hash", "Code.email": "email", "Code.contact": "email" },
  },
  delete: ["Stay", "City", "User"],
};

const filled = once(async () => {
  await startShop({ apply, until }, SCHEMA);
  await gel.run("shop", FILL);
});

const previewed = once(async () => {
  await filled();
  await apply([
    snapshot("masked", { branch: "shop", mask: MASK, spares: 0 }),
    branch("preview", { from: { snapshot: "masked" } }),
  ]);
  await until.branch("preview");
});

describe.runIf(realGel)("a mask", () => {
  test("that gelctl suggests keeps no number by a guess, and is incomplete until someone decides", async () => {
    await filled();
    const { mask } = parse(await gelctl(["snapshot", "suggest", "--branch=shop"]));
    expect(mask.keep).toEqual([]);
    await apply(snapshot("suggested", { branch: "shop", mask, spares: 0 }));
    const message = "default::Card.card_number, default::Card.national_id, default::Card.otp";
    await until.snapshot("suggested", "MaskIncomplete", { message });
  });

  test("that gelctl suggests gives a city, a first name and an image values that an application can show", async () => {
    await filled();
    expect(parse(await gelctl(["snapshot", "suggest", "--branch=shop"])).mask.rules).toMatchObject({
      "default::City.name": "lastName",
      "default::User.first_name": "firstName",
      "default::User.avatar_url": "url",
    });
  });

  test("moves each date by an amount of its own", async () => {
    await previewed();
    const query = "select Visit { created, diagnosed } order by .id";
    const [originals, masks] = [await gel.query("shop", query), await gel.query("preview", query)];
    const daysOf = (name) =>
      originals.map((visit, n) => Math.round((new Date(visit[name]) - new Date(masks[n][name])) / 86_400_000));
    const [created, diagnosed] = [daysOf("created"), daysOf("diagnosed")];
    expect(diagnosed.filter((days) => days < 30 || days > 366)).toEqual([]);
    expect(new Set(diagnosed).size).toBeGreaterThan(30);
    // An id tells when its object was made, and so by how much `created` has moved.
    expect(diagnosed.filter((days, n) => days === created[n]).length).toBeLessThan(10);
  });

  test("that would shift dates whose order is constrained is refused", async () => {
    await filled();
    const rules = { ...MASK.rules, "Stay.arrived": "shiftDate", "Stay.departed": "shiftDate" };
    await apply(snapshot("ordered", { branch: "shop", mask: { rules, delete: ["City", "User"] }, spares: 0 }));
    await until.snapshot("ordered", "MaskFailed", { message: /Stay\.arrived.*constraint/ });
  });

  test("keeps two bytes distinct, and two letters whatever their case, and addresses at reserved domains", async () => {
    await previewed();
    const codes = await gel.query(
      "preview",
      "select Code { number := to_int16(.short, Endian.Big), word, email, contact }",
    );
    expect(new Set(codes.map(({ number }) => number)).size).toBe(CODES);
    expect(codes.filter(({ number }) => number >= 0 && number < CODES).length).toBeLessThan(CODES / 10);
    expect(new Set(codes.map(({ word }) => word.toLowerCase())).size).toBe(CODES);
    const addresses = codes.flatMap(({ email, contact }) => [email, contact]);
    expect(addresses.filter((address) => !/@(example\.com|x\.test)$/.test(address))).toEqual([]);
  });
});
