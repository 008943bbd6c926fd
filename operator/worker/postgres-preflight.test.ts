import { once } from "node:events";
import net from "node:net";
import { expect, onTestFinished, test } from "vitest";
import { lastError } from "../../lib/gel/last-error.ts";
import { checkPostgres, problemsWith } from "./postgres-preflight.ts";

const fine = {
  version: 17,
  standby: false,
  superuser: false,
  createDb: true,
  createRole: true,
  connectionLimit: -1,
  allowAlterSystem: "off",
};

test("a plain role that can create databases and roles is enough, also where ALTER SYSTEM is off", () => {
  expect(problemsWith(fine)).toEqual([]);
  expect(problemsWith({ ...fine, superuser: true, createDb: false, allowAlterSystem: null })).toEqual([]);
});

test.for([
  [{ version: 13 }, "14 or later"],
  [{ version: 18 }, "Gel cannot use Postgres 18"],
  [{ version: 19 }, "It needs Postgres 14 to 17"],
  [{ standby: true }, "is a standby"],
  [{ createRole: false }, "role lacks CREATEROLE"],
  [{ connectionLimit: 50 }, "CONNECTION LIMIT"],
  [{ superuser: true }, "Use a plain role with CREATEDB and CREATEROLE"],
])("%j is named in the status", ([facts, message]) =>
  expect(lastError(problemsWith({ ...fine, ...facts }).join(" "))).toContain(message),
);

test("an Instance that has data is not refused for the version, but still for the rest", () => {
  expect(problemsWith({ ...fine, version: 18 }, { hasData: true })).toEqual([]);
  expect(problemsWith({ ...fine, version: 18, standby: true }, { hasData: true })).toHaveLength(1);
});

test.for([
  ["marker-user:marker-word@ADDRESS/marker-base", 'no role "<user>" in "<database>"'],
  ["marker-user:marker/word@ADDRESS/marker-base", "Percent-encode special characters"],
  ["marker-user:marker-word@ADDRESS/marker-base?sslrootcert=marker-file", "(ENOENT)"],
])("a failed login with %s repeats nothing of the DSN", async ([dsn, cause]) => {
  const fields = Buffer.from('SFATAL\0C28000\0Mno role "marker-user" in "marker-base"\0\0');
  const refusal = Buffer.concat([Buffer.from("E\0\0\0"), Buffer.of(fields.length + 4), fields]);
  // A request for TLS has 8 bytes, and N declines it.
  const server = net.createServer((socket) =>
    socket.on("error", () => undefined).on("data", (data) => socket.end(data.length === 8 ? "N" : refusal)),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());

  const address = `127.0.0.1:${server.address().port}`;
  const { message } = await checkPostgres(`postgres://${dsn.replace("ADDRESS", address)}`).catch((error) => error);
  expect(message).toContain(cause);
  expect(message).not.toContain("marker");
});
