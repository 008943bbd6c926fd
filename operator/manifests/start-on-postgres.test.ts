import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { SPLIT_DSN } from "./start-on-postgres.ts";

const split = (dsn) =>
  execFileSync("sh", ["-euc", `${SPLIT_DSN}\nprintf '%s\\0%s' "$address" "\${PGPASSWORD-none}"`], {
    env: { GEL_SERVER_BACKEND_DSN: dsn },
    encoding: "utf8",
  }).split("\0");

test.for([
  ["postgres://gel:secret@db:5432/app?sslmode=require", "gel@db:5432/app?sslmode=require", "secret"],
  ["postgresql://gel:a%40b%2F%25%C3%A9:c@db/app", "gel@db/app", "a@b/%é:c"],
  ["postgres://gel@db:5432/app", "gel@db:5432/app", "none"],
  ["postgres://db:5432?user=a@b", "db:5432?user=a@b", "none"],
])("%s is given to psql without its password", ([dsn, ...parts]) => {
  expect(split(dsn)).toEqual(parts);
});

test("a password of every printable character comes out as it went in", () => {
  const password = `${String.fromCharCode(...Array.from({ length: 95 }, (_, index) => 32 + index))}é%41`;
  expect(split(`postgres://gel:${encodeURIComponent(password)}@db/app`)).toEqual(["gel@db/app", password]);
});
