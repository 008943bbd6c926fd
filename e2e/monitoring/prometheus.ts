import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import type { ResultPromise } from "execa";
import { stringify } from "yaml";
import { eventually } from "../cluster/eventually.ts";
import { freeLoopbackPort } from "../cluster/native/network.ts";
import { spawnOnNode } from "../support/network/node-network.ts";
import { prometheusProgram } from "./programs.ts";

const FETCH = "fetch(process.argv[1]).then((response) => response.text()).then(console.log)";

/** A Prometheus on the cluster's node, where it reaches pods. */
export class TestPrometheus {
  private readonly directory = mkdtempSync(path.join(tmpdir(), "prometheus-"));
  private address = "";
  private process?: ResultPromise;

  /** Puts a file beside the configuration, and gives its path. */
  write(name: string, text: string): string {
    const file = path.join(this.directory, name);
    writeFileSync(file, text);
    return file;
  }

  async start(config: object): Promise<void> {
    this.address = `127.0.0.1:${await freeLoopbackPort()}`;
    const args = [
      `--config.file=${this.write("prometheus.yaml", stringify(config))}`,
      `--storage.tsdb.path=${path.join(this.directory, "data")}`,
      `--web.listen-address=${this.address}`,
      "--log.level=error",
    ];
    this.process = spawnOnNode(await prometheusProgram("prometheus"), args, { reject: false, stderr: "inherit" });
    await eventually(() => this.api("query", { query: "1" }), { what: "Prometheus to start" });
  }

  async destroy(): Promise<void> {
    this.process?.kill();
    await this.process;
    rmSync(this.directory, { recursive: true });
  }

  async api<T>(endpoint: string, parameters: Record<string, string> = {}): Promise<T> {
    const url = `http://${this.address}/api/v1/${endpoint}?${new URLSearchParams(parameters).toString()}`;
    const { stdout } = await spawnOnNode(process.execPath, ["--eval", FETCH, url]);
    const { data, error } = JSON.parse(stdout as string) as { data: T; error?: string };
    if (error !== undefined) throw new Error(error);
    return data;
  }
}
