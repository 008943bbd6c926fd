import { existsSync } from "node:fs";
import { homedir } from "node:os";
import path from "node:path";
import { KubeConfig } from "@kubernetes/client-node/dist/config.js";
import { Failure } from "../../failure.ts";
import { readText } from "../../files.ts";
import type { ClusterOptions } from "../../options.ts";
import { suggest } from "../../suggest.ts";
import type { ExecConfig } from "./exec-plugin.ts";

/** Finds the configuration as kubectl does. The library's own search ends at localhost:8080 when there is none. */
export function loadKubeconfig({ kubeconfig, context }: ClusterOptions): KubeConfig {
  const listed = (process.env.KUBECONFIG ?? "").split(path.delimiter).filter(Boolean);
  const candidates = listed.length > 0 ? listed : [path.join(homedir(), ".kube", "config")];
  const files = kubeconfig === undefined ? candidates.filter((file) => existsSync(file)) : [kubeconfig];

  const config = new KubeConfig();
  if (files.length > 0) merge(config, files.map(loadFile));
  else if (process.env.KUBERNETES_SERVICE_HOST) config.loadFromCluster();
  else throw new Failure(`There is no kubeconfig at ${candidates.join(", ")}. Set KUBECONFIG, or give --kubeconfig.`);

  const name = context ?? config.getCurrentContext();
  const known = config.getContexts().map((candidate) => candidate.name);
  if (!name) throw new Failure(`The kubeconfig has no current context. Give --context. ${suggest("", known)}`.trim());
  if (!known.includes(name)) throw new Failure(`The kubeconfig has no context ${name}. ${suggest(name, known)}`.trim());
  config.setCurrentContext(name);
  if (!config.getCurrentCluster()) throw new Failure(`The context ${name} names a cluster that the kubeconfig lacks.`);
  return config;
}

function loadFile(file: string): KubeConfig {
  const text = readText(file);
  const config = new KubeConfig();
  try {
    if (text.trim() !== "") config.loadFromString(text, { onInvalidEntry: "filter" });
  } catch (error) {
    // After its first line, the parser's message quotes the file, which holds credentials.
    const [cause] = (error as Error).message.split("\n");
    throw new Failure(`${file} is not a valid kubeconfig: ${cause ?? ""}.`);
  }
  const directory = path.dirname(path.resolve(file));
  config.makePathsAbsolute(directory);
  for (const user of config.getUsers()) {
    // A bare name is looked up in PATH.
    const exec = user.exec as ExecConfig | null | undefined;
    if (exec?.command?.includes(path.sep)) exec.command = path.resolve(directory, exec.command);
  }
  return config;
}

/** The first file to define a name wins. The library's merge refuses a name that comes twice. */
function merge(config: KubeConfig, parts: KubeConfig[]): void {
  config.loadFromOptions({
    clusters: parts.flatMap((part) => part.getClusters()),
    users: parts.flatMap((part) => part.getUsers()),
    contexts: parts.flatMap((part) => part.getContexts()),
    currentContext: parts.map((part) => part.getCurrentContext()).find(Boolean) ?? "",
  });
}
