import { once } from "node:events";
import { createInterface } from "node:readline";
import { nodeAddress, spawnOnNode } from "./node-network.ts";

const SERVER = `const server = require("node:http").createServer((request, response) => {
  console.log(request.url);
  response.end();
});
server.listen(0, process.argv[1], () => console.log(server.address().port));`;

export interface HttpSink extends Disposable {
  /** As pods reach it. */
  url: string;
  /** The path of each request so far. */
  paths: string[];
}

/** An HTTP server on the node, which answers everything with 200. */
export async function startHttpSink(): Promise<HttpSink> {
  const server = spawnOnNode(process.execPath, ["-e", SERVER, nodeAddress], { reject: false });
  if (!server.stdout) throw new Error("the HTTP server has no output");
  const lines = createInterface(server.stdout);
  const [port] = (await once(lines, "line")) as [string];
  const paths: string[] = [];
  lines.on("line", (path) => paths.push(path));
  return { url: `http://${nodeAddress}:${port}`, paths, [Symbol.dispose]: () => void server.kill() };
}
