import { once } from "node:events";
import http from "node:http";
import { expect, onTestFinished, test, vi } from "vitest";
import { S3Store } from "./s3.ts";

test("a server that quotes the keys in its refusal gets none of them into the message", async () => {
  vi.stubEnv("AWS_EC2_METADATA_DISABLED", "true");
  const server = http.createServer(({ headers }, response) => {
    const message = `Bad token ${headers["x-amz-security-token"]} for ${headers.authorization}`;
    response.writeHead(400, { connection: "close" });
    response.end(`<Error><Code>InvalidToken</Code><Message>${message}</Message></Error>`);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());

  const keys = { accessKeyId: "MARKERID", secretAccessKey: "MARKERKEY", sessionToken: "MARKER/token+".repeat(40) };
  const store = new S3Store({ bucket: "backups", endpoint: `http://127.0.0.1:${server.address().port}`, keys });
  const { message } = await store.read("a.dump").catch((error) => error);
  expect(message).toContain("Bad token <sessionToken> for");
  expect(message).not.toContain("MARKER");
});
