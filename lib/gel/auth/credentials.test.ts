import { parseConnectArguments } from "gel/dist/conUtils.server.js";
import { afterEach, expect, test, vi } from "vitest";
import { credentialsFile, environment, parseCredentialsFile, selfContainedDsn } from "./credentials.ts";
import { hashPassword, matchesHash } from "./password.ts";

const plain = {
  host: "app-gel.ns.svc",
  port: 5656,
  user: "admin",
  password: "abc123",
  branch: "main",
  ca: "PEM\ntext+/=\n",
};
const awkward = {
  ...plain,
  user: "a.b",
  password: `p'a"s%41 @/+&é`,
  branch: "feature/a `b`",
  serverName: "db.example.com",
};

async function resolved(options) {
  const { connectionParams: params } = await parseConnectArguments(options);
  expect(params.tlsSecurity).toBe("strict");
  const [host, port] = params.address;
  return {
    host,
    port,
    user: params.user,
    password: params.password,
    branch: params.branch,
    ca: params._tlsCAData,
    serverName: params.tlsServerName,
  };
}

afterEach(() => vi.unstubAllEnvs());

test.for([plain, awkward])("the official client reads every published form alike: $user", async (credentials) => {
  expect(await resolved({ dsn: selfContainedDsn(credentials) })).toEqual(credentials);
  // It ignores the server name in a file.
  expect(await resolved({ credentials: credentialsFile(credentials) })).toEqual({
    ...credentials,
    serverName: undefined,
  });
  for (const [name, value] of Object.entries(environment(credentials))) vi.stubEnv(name, value);
  expect(await resolved({})).toEqual(credentials);
});

test("a file from the official CLI is read, with its nulls and old names", () => {
  const file = '{"host": null, "user": "edgedb", "password": "x", "database": "main", "tls_cert_data": "PEM"}';
  expect(parseCredentialsFile(Buffer.from(`\uFEFF${file}`))).toEqual({
    ...{ host: "localhost", port: 5656, user: "edgedb", password: "x", branch: "main" },
    ...{ ca: "PEM", anyName: true },
  });
});

test.for([
  ["[]", "not a JSON object"],
  ['{"port": "http"}', "not a port number"],
  ['{"password": 1}', '"password" is not a string'],
  ['{"tls_security": "insecure"}', 'give "tls_ca" instead'],
])("%s is refused", ([file, message]) => expect(() => parseCredentialsFile(Buffer.from(file))).toThrow(message));

test("a password hash is the SCRAM verifier of RFC 7677's example", async () => {
  const hash = await hashPassword("pencil", Buffer.from("W22ZaJ0SNY7soEsUEjb6gQ==", "base64"));
  expect(hash).toContain("$WG5d8oPm3OtcPnkdi4Uo7BkeZkBFzpcXkuLmtbsT4qY=:wfPLwcE6nTWhTAmQ7tl2KeoiWGPlZqQxSrmfPwDl2dU=");
  expect([await matchesHash("pencil", hash), await matchesHash("pen", hash), await matchesHash("", null)]).toEqual([
    true,
    false,
    false,
  ]);
});
