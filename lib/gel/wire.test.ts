import { once } from "node:events";
import tls from "node:tls";
import { afterAll, beforeAll, expect, test } from "vitest";
import { makeCertificate } from "../../e2e/support/network/openssl.ts";
import { openSocket } from "./wire.ts";

const pair = makeCertificate("gel", { dnsNames: ["gel"] });
const server = tls.createServer(pair, (socket) => socket.on("error", () => undefined).pipe(socket));
beforeAll(() => once(server.listen(0, "127.0.0.1"), "listening"));
afterAll(() => server.close());

async function isResumed(change) {
  const via = { host: "127.0.0.1", port: server.address().port };
  const socket = await openSocket({ via, serverName: "gel", ca: pair.cert, resumes: true, ...change });
  try {
    // The ticket has come by the second echo.
    for (const text of ["one", "two"]) {
      socket.write(text);
      await once(socket, "data");
    }
    return socket.isSessionReused();
  } finally {
    socket.destroy();
  }
}

test("only an endpoint that asks for it resumes a TLS session", async () => {
  await isResumed({});
  expect(await isResumed({})).toBe(true);
  await isResumed({ resumes: false });
  expect(await isResumed({ resumes: false })).toBe(false);
});

test("an earlier session does not get past another name or another CA", async () => {
  await isResumed({});
  await expect(isResumed({ serverName: "other" })).rejects.toThrow("does not match");
  await expect(isResumed({ ca: makeCertificate("other").cert })).rejects.toThrow("self-signed");
});
