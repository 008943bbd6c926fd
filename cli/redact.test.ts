import { expect, test } from "vitest";
import { generateSigningKey, issueSecretKey } from "../lib/gel/auth/token.ts";
import { redact, withoutForeignText } from "./redact.ts";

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

test.for([
  { webhooks: [{ url: "https://hooks.example.com/services/hunter2" }] },
  { apiUrl: "https://models.example.com/v1?code=hunter2" },
  { checks: [{ query: "select exists (select User filter .name = 'hunter2')" }] },
  { volumeAttributes: { accessKey: "hunter2" } },
])("%j loses its value", (object) => {
  expect(JSON.stringify(redact(object, []))).not.toContain("hunter2");
});

test("a pod loses the rows in its containers' last words, and what an injected container was given", () => {
  const exit = (message) => ({ terminated: { exitCode: 1, message } });
  const pod = {
    metadata: { name: "app-gel-0" },
    spec: {
      containers: [
        { name: "agent", args: ["--login", "hunter2"] },
        { name: "gel", args: ["--port=5656"] },
      ],
    },
    status: {
      containerStatuses: [
        { name: "agent", state: exit("hunter2") },
        { name: "gel", lastState: exit("INFO 1 - 2030-01-01T00:00:00.000 postgres: Key (a)=(hunter2)\nOSError: full") },
      ],
    },
  };
  const shown = JSON.stringify(withoutForeignText(pod));
  expect(shown).not.toContain("hunter2");
  expect(shown).toMatch(/--port=5656.*OSError: full/);
});
