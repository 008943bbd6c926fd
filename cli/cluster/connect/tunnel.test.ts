import net from "node:net";
import { PassThrough } from "node:stream";
import { once } from "node:events";
import { text } from "node:stream/consumers";
import { afterEach, expect, test, vi } from "vitest";
import { PODS } from "../../../lib/kube/kinds.ts";
import { ApiError } from "../../../lib/kube/errors.ts";
import { NotServing } from "../login/database.ts";
import { Tunnel } from "./tunnel.ts";

const stderr = vi.spyOn(process.stderr, "write").mockReturnValue(true);
afterEach(() => stderr.mockClear());

test("a client is held until a server is there, and loses nothing that it has sent", async () => {
  const dial = vi.fn().mockRejectedValueOnce(new NotServing("restarting")).mockResolvedValue(new PassThrough());
  using tunnel = await Tunnel.open(dial);
  const client = net.connect(tunnel.port, "127.0.0.1");
  client.write("hello");
  expect(String(await once(client, "data"))).toBe("hello");
});

test("a refusal that will not pass closes the client, and is explained", async () => {
  const refusal =
    'pods "a" is forbidden: User "ada" cannot create resource "pods/portforward" in API group "" in the namespace "shop"';
  const action = { verb: "get", kind: PODS, namespace: "shop", name: "a", subresource: "portforward" };
  using tunnel = await Tunnel.open(() => Promise.reject(new ApiError(403, refusal, action)));
  expect(await text(net.connect(tunnel.port, "127.0.0.1"))).toBe("");
  expect(stderr).toHaveBeenCalledWith(
    expect.stringContaining("may not create pods/portforward of Pod a in namespace shop"),
  );
});

test("a port that is taken is named", async () => {
  using first = await Tunnel.open(vi.fn());
  await expect(Tunnel.open(vi.fn(), first.port)).rejects.toThrow(`port ${first.port}: it is in use`);
});
