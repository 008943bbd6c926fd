import { once } from "node:events";
import { readFileSync, watchFile } from "node:fs";
import http from "node:http";
import tls from "node:tls";
import { Exit } from "./exit.ts";
import type { Flags } from "./flags.ts";
import type { Gate } from "./login/gate.ts";
import { serveConnection } from "./protocol/connection.ts";
import type { Server } from "./server.ts";

const BINARY = "edgedb-binary";
const POLL_MS = 1000;
const RELOAD_RETRIES = 5;

/** One port serves the binary protocol and HTTPS, told apart by ALPN. */
export async function listen(flags: Flags, server: Server, gate: Gate): Promise<void> {
  const web = http.createServer((request, response) => {
    const [status, text] = answer(request, flags, server);
    response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(text));
  });
  const listener = tls.createServer({
    ...readCertificates(flags),
    ALPNProtocols: [BINARY, "http/1.1"],
    requestCert: flags.clientCaFile !== undefined,
    rejectUnauthorized: false,
    noDelay: true,
  });
  listener.on("secureConnection", (socket) => {
    if (socket.alpnProtocol === BINARY) void serveConnection(socket, server, gate);
    else web.emit("connection", socket);
  });
  // Polling follows the symbolic link that the kubelet swaps.
  for (const file of [flags.certificateFile, flags.keyFile, flags.clientCaFile]) {
    if (file) watchFile(file, { interval: POLL_MS }, () => reload(listener, flags, RELOAD_RETRIES));
  }
  await once(listener.listen(flags.port), "listening");
}

function answer({ url = "", socket }: http.IncomingMessage, flags: Flags, server: Server): [number, string] {
  if (!/^\/server\/status\/(ready|alive)$/.test(url)) return [404, "the simulator does not know this path"];
  const trusted = flags.authMethods.http_health?.includes("trust") ?? flags.clientCaFile === undefined;
  const certified = socket instanceof tls.TLSSocket && socket.authorized;
  if (!trusted && !certified) return [401, "a client certificate is required"];
  return server.healthy ? [200, "OK"] : [503, "Postgres does not answer"];
}

function readCertificates({ certificateFile, keyFile, clientCaFile }: Flags): tls.SecureContextOptions {
  return {
    cert: readFileSync(certificateFile),
    key: readFileSync(keyFile),
    ca: clientCaFile && readFileSync(clientCaFile),
  };
}

/** Gel shuts down when the files stay unusable, which is why the operator checks a certificate first. */
function reload(listener: tls.Server, flags: Flags, retries: number): void {
  try {
    listener.setSecureContext(readCertificates(flags));
  } catch (error) {
    if (retries === 0) throw Exit.critical(`cannot reload the TLS certificate: ${String(error)}`);
    setTimeout(reload, POLL_MS, listener, flags, retries - 1);
  }
}
