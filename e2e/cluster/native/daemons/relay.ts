// Usage: relay FROM TO, each a port on loopback or the path of a Unix socket.
import { connect, createServer } from "node:net";

function endpoint(text = ""): { path: string } | { host: string; port: number } {
  return text.startsWith("/") ? { path: text } : { host: "127.0.0.1", port: Number(text) };
}

const options = { allowHalfOpen: true, noDelay: true };

createServer(options, (client) => {
  const server = connect({ ...endpoint(process.argv[3]), ...options });
  client.on("error", () => server.destroy());
  server.on("error", () => client.destroy());
  client.pipe(server).pipe(client);
}).listen(endpoint(process.argv[2]));
