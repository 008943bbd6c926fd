import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { text } from "node:stream/consumers";
import type { Cluster } from "@kubernetes/client-node/dist/config_types.js";
import { isRecord } from "../../../lib/json.ts";
import { Failure } from "../../failure.ts";
import { withoutSpinner } from "../../terminal/progress.ts";

/** A user's `exec` in a kubeconfig. */
export interface ExecConfig {
  command?: string;
  args?: string[] | null;
  env?: { name: string; value: string }[] | null;
  apiVersion?: string;
  installHint?: string;
  provideClusterInfo?: boolean;
  interactiveMode?: "Never" | "IfAvailable" | "Always";
}

export interface ExecCredential {
  token?: string;
  clientCertificateData?: string;
  clientKeyData?: string;
  expirationTimestamp?: string;
}

/** Runs a login plugin as kubectl does. The library's own way hides its prompts, and gives it no terminal. */
export class ExecPlugin {
  private kept?: ExecCredential;

  constructor(
    private readonly config: ExecConfig,
    private readonly cluster: Cluster,
  ) {}

  /** One without an expiry lasts until the cluster refuses it. */
  async credential(): Promise<ExecCredential> {
    if (!this.kept || Date.parse(this.kept.expirationTimestamp ?? "") <= Date.now())
      this.kept = this.parse(await withoutSpinner(() => this.run()));
    return this.kept;
  }

  forget(): void {
    this.kept = undefined;
  }

  private async run(): Promise<string> {
    const { command, args, env, apiVersion, installHint = "", provideClusterInfo, interactiveMode } = this.config;
    if (!command) throw new Failure("The kubeconfig's user has an exec without a command.");
    const interactive = interactiveMode !== "Never" && Boolean(process.stdin.isTTY as boolean | undefined);
    if (interactiveMode === "Always" && !interactive) throw this.failure("needs a terminal, and there is none");

    const spec = { interactive, cluster: provideClusterInfo ? describeCluster(this.cluster) : undefined };
    const child = spawn(command, args ?? [], {
      env: {
        ...process.env,
        ...Object.fromEntries((env ?? []).map(({ name, value }) => [name, value])),
        KUBERNETES_EXEC_INFO: JSON.stringify({ kind: "ExecCredential", apiVersion, spec }),
      },
      stdio: [interactive ? "inherit" : "ignore", "pipe", "inherit"],
    });
    const ended = once(child, "close").catch((error: unknown) => {
      const { code, message } = error as NodeJS.ErrnoException;
      throw this.failure(code === "ENOENT" ? "is not installed" : `cannot be started: ${message}`, installHint);
    }) as Promise<[number | null, string | null]>;
    const [output, [code, signal]] = await Promise.all([text(child.stdout), ended]);
    if (code !== 0) throw this.failure(code === null ? `was ended by ${signal ?? ""}` : `exited with code ${code}`);
    return output;
  }

  /** The output is never quoted, since it may have a token. */
  private parse(output: string): ExecCredential {
    let reply: unknown;
    try {
      reply = JSON.parse(output);
    } catch {
      throw this.failure("printed something other than JSON");
    }
    const status: ExecCredential = isRecord(reply) && isRecord(reply.status) ? reply.status : {};
    if (status.token || (status.clientCertificateData && status.clientKeyData)) return status;
    throw this.failure("gave neither a token nor a certificate with its key");
  }

  private failure(problem: string, hint = ""): Failure {
    return new Failure(`The kubeconfig's login plugin ${this.config.command ?? ""} ${problem}.\n${hint}`.trim());
  }
}

function describeCluster({ server, tlsServerName, skipTLSVerify, caData, caFile, proxyUrl }: Cluster): object {
  return {
    server,
    "tls-server-name": tlsServerName,
    "insecure-skip-tls-verify": skipTLSVerify || undefined,
    "certificate-authority-data": caData ?? (caFile && readFileSync(caFile, "base64")),
    "proxy-url": proxyUrl,
  };
}
