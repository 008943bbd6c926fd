import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import https from "node:https";
import { buffer } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { makeCertificate } from "../../e2e/support/network/openssl.ts";
import { S3Store } from "./s3.ts";

process.env.AWS_EC2_METADATA_DISABLED = "true";

async function storeAt(handle, destination = {}) {
  const server = createServer(handle);
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const keys = { accessKeyId: "id", secretAccessKey: "key" };
  return new S3Store({ bucket: "b", endpoint: `http://127.0.0.1:${server.address().port}`, keys, ...destination });
}

async function headersOfWrite(destination) {
  const requests = [];
  const store = await storeAt((request, response) => {
    requests.push(request);
    request.resume().on("end", () => response.end());
  }, destination);
  await store.write("file", [Buffer.from("x")]);
  return requests.find(({ method }) => method === "PUT").headers;
}

test("a write is signed for its region, and asks for its encryption", async () => {
  expect(await headersOfWrite({ region: "eu-central-1", serverSideEncryption: "AES256" })).toMatchObject({
    authorization: expect.stringContaining("/eu-central-1/s3/"),
    "x-amz-server-side-encryption": "AES256",
  });
});

test("by default, the region is us-east-1 and encryption is left to the bucket", async () => {
  const headers = await headersOfWrite({});
  expect(headers.authorization).toContain("/us-east-1/s3/");
  expect(headers).not.toHaveProperty("x-amz-server-side-encryption");
});

test("without TLS a body is signed, and sent whole again after a lost connection or a passing error", async () => {
  const content = randomBytes(3_000_001);
  const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
  const received = [];
  let attempts = 0;
  const store = await storeAt(async (request, response) => {
    if (request.method !== "PUT") return response.end();
    if (++attempts === 1) return request.socket.destroy();
    received.push([sha256(await buffer(request)), request.headers["x-amz-content-sha256"]]);
    return response.writeHead(attempts === 2 ? 503 : 200).end();
  });
  await store.write("file", [content]);
  expect(received).toEqual(Array(2).fill([sha256(content), sha256(content)]));
});

test("a server that quotes the keys in its refusal gets none of them into the message", async () => {
  const keys = { accessKeyId: "MARKERID", secretAccessKey: "MARKERKEY", sessionToken: "MARKER/token+".repeat(40) };
  const refuse = ({ headers }, response) => {
    const message = `Bad token ${headers["x-amz-security-token"]} for ${headers.authorization}`;
    response.writeHead(400, { connection: "close" });
    response.end(`<Error><Code>InvalidToken</Code><Message>${message}</Message></Error>`);
  };
  const store = await storeAt(refuse, { keys });
  const { message } = await store.read("a.dump").catch((error) => error);
  expect(message).toContain("Bad token <sessionToken> for");
  expect(message).not.toContain("MARKER");
});

test("a file that is gone already counts as deleted, unlike one in a bucket that is gone", async () => {
  const answering = (code) =>
    storeAt((_, response) => response.writeHead(404).end(`<Error><Code>${code}</Code></Error>`));
  await expect((await answering("NoSuchKey")).remove("a.dump")).resolves.toBeUndefined();
  await expect((await answering("NoSuchBucket")).remove("a.dump")).rejects.toThrow("Create the bucket");
});

test("over TLS a body is protected by its MD5 alone", async () => {
  const { cert, key } = makeCertificate("s3", { dnsNames: ["localhost"] });
  const requests = [];
  const server = https.createServer({ cert, key }, (request, response) => {
    requests.push(request);
    request.resume().on("end", () => response.end());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const store = await storeAt(undefined, { endpoint: `https://localhost:${server.address().port}`, ca: cert });
  await store.write("file", [Buffer.from("x")]);
  expect(requests.find(({ method }) => method === "PUT").headers).toMatchObject({
    "content-md5": createHash("md5").update("x").digest("base64"),
    "x-amz-content-sha256": "UNSIGNED-PAYLOAD",
  });
});
