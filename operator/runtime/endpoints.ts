import { once } from "node:events";
import { createServer } from "node:http";
import type { Metrics } from "../metrics.ts";

/** `/healthz` answers while the process does, `/readyz` once the caches are filled, and `/metrics`. */
export async function serveEndpoints(port: number, metrics: Metrics, cachesFilled: Promise<void>): Promise<void> {
  let ready = false;
  void cachesFilled.then(() => (ready = true));

  const server = createServer((request, response) => {
    const reply = (status: number, body: string, type = "text/plain"): void =>
      void response.writeHead(status, { "content-type": type }).end(body);
    switch (request.url?.split("?")[0]) {
      case "/healthz":
        return reply(200, "ok\n");
      case "/readyz":
        return ready ? reply(200, "ok\n") : reply(503, "the watches have not started; the log says why\n");
      case "/metrics":
        return void metrics.registry.metrics().then(
          (text) => reply(200, text, metrics.registry.contentType),
          () => reply(500, "cannot collect the metrics\n"),
        );
      default:
        return reply(404, "not found\n");
    }
  });
  await once(server.listen(port), "listening");
}
