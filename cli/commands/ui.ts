import { pathToFileURL } from "node:url";
import open from "open";
import { ADMIN } from "../../crds/constants/names.ts";
import { INSTANCES } from "../../crds/constants/kinds.ts";
import { openSocket } from "../../lib/gel/wire.ts";
import { change } from "../cluster/objects/change.ts";
import { endpointFor, instanceAccess } from "../cluster/login/database.ts";
import { issueKey } from "../cluster/login/keys.ts";
import { targetInstance } from "../cluster/objects/target.ts";
import { Tunnel } from "../cluster/connect/tunnel.ts";
import { ScratchFile } from "../files.ts";
import { untilStopped } from "../interruption.ts";
import type { ClusterOptions, ConfirmOptions } from "../options.ts";
import { print, tell, warn } from "../terminal/messages.ts";
import { confirm } from "../terminal/prompt.ts";

interface Options extends ClusterOptions, ConfirmOptions {
  port?: number;
  printUrl?: boolean;
}

const LOGIN_SECONDS = 12 * 3600;

export async function run(options: Options, named: string | undefined): Promise<void> {
  const target = await targetInstance(options, named);
  const { metadata, spec } = target.instance;
  const host = spec.hostedBy ? await target.cluster.get(INSTANCES, spec.hostedBy) : target.instance;
  if (!spec.external && !host.spec.adminUi) {
    const forWhom = host.spec.tenants ? " for all its tenants" : "";
    const where = forWhom + (spec.public ? `, also at ${spec.public.host}` : "");
    await confirm(
      options,
      `Instance ${host.metadata.name} does not serve the admin UI. This turns it on${where}, and restarts the server.`,
    );
    await change(target.cluster, INSTANCES, host, {}, { spec: { adminUi: true } });
  }

  // A browser does not know the Instance's CA. So it speaks HTTP on loopback, and the tunnel verifies the server.
  const endpoint = endpointFor(await instanceAccess(target));
  using tunnel = await Tunnel.open(() => openSocket(endpoint, "http/1.1"), options.port);
  const address = `http://127.0.0.1:${tunnel.port}/ui`;
  const key = spec.external ? undefined : await issueKey(target, { roles: [ADMIN], lifetimeSeconds: LOGIN_SECONDS });
  const url = key ? `${address}?authToken=${key.token}` : address;

  const stopped = untilStopped();
  if (options.printUrl) print(url);
  else await openPrivately(url);
  tell(`The admin UI of Instance ${metadata.name} is at ${address}. Ctrl-C ends this.`);
  await stopped;
}

/** Every user of a machine can read a program's arguments, so the browser gets a private file that redirects. */
async function openPrivately(url: string): Promise<void> {
  const page = new ScratchFile("login.html", `<!doctype html><meta http-equiv="refresh" content="0;url=${url}">\n`);
  const complain = (): void => warn("No browser opened. Run this with --print-url, and open that address yourself.");
  const opener = await open(pathToFileURL(page.path).href).catch(complain);
  opener?.on("error", complain).on("exit", (code) => code === 0 || complain());
}
