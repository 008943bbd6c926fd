import { once } from "node:events";
import { createServer } from "node:http";
import type { Metrics } from "./metrics.ts";

/** `/healthz` answers while the process does, `/readyz` once the caches are filled, and `/metrics`. */
export async function serveEndpoints(port: number, metrics: Metrics, cachesFilled: Promise<void>): Promise<void> {
  let ready = false;
  void cachesFilled.then(() => (ready = true));

  const answer = async (path: string | undefined): Promise<[status: number, body: string, type?: string]> => {
    if (path === "/metrics") return [200, await metrics.registry.metrics(), metrics.registry.contentType];
    if (path === "/readyz" && !ready) return [503, "the watches have not started; the log says why\n"];
    return path === "/healthz" || path === "/readyz" ? [200, "ok\n"] : [404, "not found\n"];
  };
  const server = createServer((request, response) => {
    answer(request.url?.split("?")[0]).then(
      ([status, body, type = "text/plain"]) => response.writeHead(status, { "content-type": type }).end(body),
      () => response.writeHead(500).end(),
    );
  });
  await once(server.listen(port), "listening");
}
