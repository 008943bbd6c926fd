import { expect, test } from "vitest";
import { generateSigningKey, issueSecretKey } from "../lib/gel/auth/token.ts";
import { redact } from "./redact.ts";

const key = generateSigningKey();

test.each([
  ["dsn postgres://app:hunt@er2@pg:5432/db", "dsn postgres://app:[redacted]@pg:5432/db"],
  ["gel://h?user=a&password=hunter2&branch=b", "gel://h?user=a&password=[redacted]&branch=b"],
  ["alter role a set password := 'hun\\'ter 2'; next", "alter role a set password := [redacted]; next"],
  ['{"api_key": "hunter2"}', '{"api_key": [redacted]}'],
  ["hash SCRAM-SHA-256$4096:c2FsdA==$YQ==:Yg== set", "hash [redacted] set"],
  ["it says k9Known twice: k9Known", "it says [redacted] twice: [redacted]"],
])("%s is redacted", (text, redacted) => {
  expect(redact(text, ["k9Known"])).toBe(redacted);
});

test("keys and tokens are redacted", () => {
  const { token } = issueSecretKey(key, { instance: "app", subject: "test" });
  expect(redact(`${token} and ${key}`, [])).toBe("[redacted] and [redacted]\n");
});

test("variables and others' annotations lose their values, and references stay", () => {
  const reference = { name: "B", valueFrom: { secretKeyRef: { name: "s", key: "k" } } };
  const object = (hidden) => ({
    annotations: { "gel-operator.dev/restart": "1", other: hidden },
    env: [{ name: "A", value: hidden }, reference],
  });
  expect(redact(object("hunter2"), [])).toEqual(object("[redacted]"));
});
