import { once } from "node:events";
import net from "node:net";
import { DOWNLOAD_PORT } from "../../crds/helpers/backup-names.ts";
import { BadDump } from "../../lib/gel/dump/file.ts";
import type { Request, Result } from "./contract.ts";
import type { Environment } from "./environment.ts";

const PATIENCE_MS = 120_000;

/** Serves a dump to one port-forward. So `gelctl` needs neither the bucket's keys nor a route to it or to a volume. */
export async function download(
  { place, path, bytes = 0 }: Request<"download">,
  environment: Environment,
): Promise<Result<"download">> {
  const chunks = await (await environment.openStore(place)).read(path);
  if (!chunks) throw new BadDump("there is no such file");

  const server = net.createServer().listen(DOWNLOAD_PORT, "127.0.0.1");
  const [socket] = (await once(server, "connection", { signal: AbortSignal.timeout(PATIENCE_MS) })) as [net.Socket];
  server.close();
  const closed = new Promise((resolve) => socket.on("error", resolve).on("close", resolve).resume());
  for await (const chunk of environment.counting(chunks)) {
    await new Promise<void>((resolve, reject) => socket.write(chunk, (error) => (error ? reject(error) : resolve())));
  }
  // The other side would wait for the rest.
  const sent = environment.progress.bytes;
  if (sent < bytes) throw new BadDump(`it has ${sent} bytes, and was written with ${bytes}`);
  // A port-forward drops what is still on its way when this side closes first.
  await closed;
  return {};
}
