import { parseEnv } from "node:util";
import { expect, test } from "vitest";
import { environment } from "../../../lib/gel/auth/credentials.ts";
import { dotenv } from "./credentials.ts";

const credentials = { host: "db.example.com", port: 443, user: "shop", password: "pass", branch: "main" };

test("with a certificate from a public CA, the variables are one DSN", () => {
  expect(dotenv(credentials)).toBe("GEL_DSN=gel://shop:pass@db.example.com:443/main");
});

test("a CA of several lines and an odd branch name survive a .env file", () => {
  const odd = { ...credentials, branch: `it's "#1" $HOME`, ca: "-----BEGIN-----\nab+/=\n-----END-----\n" };
  expect(parseEnv(dotenv(odd))).toEqual(environment(odd));
});
