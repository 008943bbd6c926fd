import { dialPod } from "../cluster/login/database.ts";
import { targetInstance } from "../cluster/objects/target.ts";
import { Tunnel } from "../cluster/connect/tunnel.ts";
import { untilStopped } from "../interruption.ts";
import type { ClusterOptions } from "../options.ts";
import { portFor, refreshLinks } from "../project/instance-link.ts";
import { print, tell } from "../terminal/messages.ts";

interface Options extends ClusterOptions {
  port?: number;
}

export async function run(options: Options, named: string | undefined): Promise<void> {
  const target = await targetInstance(options, named);
  const { metadata, spec, status } = target.instance;
  if (spec.external) {
    await refreshLinks(target);
    tell(`Instance ${metadata.name} runs at ${status?.host ?? "another address"}, so clients need no tunnel.`);
    return;
  }

  using tunnel = await Tunnel.open(() => dialPod(target), options.port ?? portFor(target));
  const links = await refreshLinks(target, tunnel.port);
  const stopped = untilStopped();
  print(`localhost:${tunnel.port}`);
  tell(
    links.length > 0
      ? `Gel clients find Instance ${metadata.name} as ${links.join(" or ")}. Ctrl-C ends this.`
      : `For credentials: gelctl instance credentials ${metadata.name} --env --local-port ${tunnel.port}\nCtrl-C ends this.`,
  );
  await stopped;
}
