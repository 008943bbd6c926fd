import { once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { S3Store } from "./s3.ts";

process.env.AWS_EC2_METADATA_DISABLED = "true";

async function headersOfWrite(place) {
  const requests = [];
  const server = createServer((request, response) => {
    requests.push(request);
    request.resume().on("end", () => response.end());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const keys = { accessKeyId: "id", secretAccessKey: "key" };
  const endpoint = `http://127.0.0.1:${server.address().port}`;
  await new S3Store({ bucket: "b", endpoint, keys, ...place }).write("file", [Buffer.from("x")]);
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
