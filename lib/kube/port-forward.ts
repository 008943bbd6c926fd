import { Duplex } from "node:stream";
import { text } from "node:stream/consumers";
import { WebSocket, type ClientOptions } from "ws";
import { requestTo, type KubeClient } from "./client.ts";
import { ApiError } from "./errors.ts";
import { PODS } from "./kinds.ts";
import type { ObjectName } from "./objects.ts";

const DATA_CHANNEL = 0;
const ERROR_CHANNEL = 1;

/** One connection to a pod's port through the API server, with back-pressure in both directions. */
export async function connectToPod(client: KubeClient, pod: ObjectName, port: number): Promise<Duplex> {
  const request = { ...requestTo("get", PODS, pod, "portforward"), query: { ports: String(port) } };
  const { url, options } = await client.transport.upgradeTarget(request);
  const socket = new WebSocket(url, "v4.channel.k8s.io", { ...(options as ClientOptions), handshakeTimeout: 30_000 });
  return new Promise((resolve, reject) => {
    socket.once("open", () => resolve(streamOver(socket)));
    socket.on("error", reject);
    socket.once("unexpected-response", (_, response) => {
      void text(response)
        .then((body) => reject(ApiError.fromResponse(response.statusCode ?? 0, body, request.action)), reject)
        .finally(() => socket.terminate());
    });
  });
}

/** Each message starts with its channel's number, and the first of each channel only repeats the port. */
function streamOver(socket: WebSocket): Duplex {
  const stream = new Duplex({
    allowHalfOpen: false,
    read: () => socket.resume(),
    write: (chunk: Buffer, _, done) => socket.send(Buffer.concat([Buffer.of(DATA_CHANNEL), chunk]), done),
    final: (done) => {
      socket.close();
      done();
    },
    destroy: (error, done) => {
      socket.terminate();
      done(error);
    },
  });
  // A refusal can arrive with the handshake, before the caller listens. It finds the stream destroyed instead.
  stream.on("error", () => undefined);
  const greeted = new Set<number | undefined>();
  socket.on("message", (message: Buffer) => {
    const [channel] = message;
    const payload = message.subarray(greeted.has(channel) ? 1 : 3);
    greeted.add(channel);
    if (payload.length === 0) return;
    if (channel === ERROR_CHANNEL) stream.destroy(new Error(`the port-forward failed: ${payload.toString()}`));
    else if (!stream.push(payload)) socket.pause();
  });
  socket.on("close", () => stream.push(null));
  socket.on("error", (error) => stream.destroy(error));
  return stream;
}
