import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { execa, type ResultPromise } from "execa";
import { afterAll } from "vitest";
import { parse, stringify } from "yaml";
import { distDir } from "../../scripts/bundle.ts";
import { clusterEnv } from "../cluster/lifecycle.ts";

interface RunOptions {
  input?: string;
  env?: Record<string, string>;
}

export type Running = ResultPromise<{ reject: false }>;

/** A developer's machine: an empty home, a working directory with an awkward name, and a kubeconfig for one namespace. */
export class Laptop {
  readonly home = realpathSync(mkdtempSync(path.join(tmpdir(), "laptop-")));
  readonly cwd = path.join(this.home, "Café App");
  readonly env: Record<string, string>;
  /** The program under test. */
  gelctl = path.join(distDir, "gelctl.js");
  private readonly started: Running[] = [];

  constructor(namespace: string) {
    const config = parse(readFileSync(clusterEnv.KUBECONFIG, "utf8")) as { contexts: { context: object }[] };
    for (const { context } of config.contexts) Object.assign(context, { namespace });
    const kubeconfig = path.join(this.home, "kubeconfig");
    writeFileSync(kubeconfig, stringify(config));
    mkdirSync(this.cwd);
    this.env = {
      HOME: this.home,
      XDG_CONFIG_HOME: path.join(this.home, ".config"),
      KUBECONFIG: kubeconfig,
      PATH: clusterEnv.PATH,
    };
    afterAll(async () => {
      for (const child of this.started) child.kill();
      await Promise.all(this.started);
      rmSync(this.home, { recursive: true, force: true });
    });
  }

  /** Starts gelctl without a terminal. Awaiting it gives the result, whatever the exit code. */
  start(args: string | string[], options?: RunOptions): Running {
    return this.spawn(process.execPath, [this.gelctl, ...(typeof args === "string" ? args.split(" ") : args)], options);
  }

  /** Gives the standard output of a command that must succeed. */
  async run(args: string | string[], options?: RunOptions): Promise<string> {
    const { failed, message, stdout } = await this.start(args, options);
    if (failed) throw new Error(message);
    return stdout;
  }

  async json(args: string | string[], options?: RunOptions): Promise<unknown> {
    return JSON.parse(await this.run(args, options));
  }

  spawn(program: string, args: string[], { input = "", env }: RunOptions = {}): Running {
    const child = execa(program, args, {
      cwd: this.cwd,
      env: { ...this.env, ...env },
      extendEnv: false,
      input,
      reject: false,
    });
    this.started.push(child);
    return child;
  }

  /** Runs a query with the official JavaScript client, which finds the server as any application's would. */
  clientArguments(query: string, options: object = {}): string[] {
    const gel = JSON.stringify(path.join(distDir, "..", "node_modules", "gel"));
    const client = `require(${gel}).createClient(${JSON.stringify(options)})`;
    return [
      "-e",
      `const c = ${client}; c.queryJSON(process.argv[1]).then(console.log).finally(() => c.close())`,
      query,
    ];
  }

  async client(query: string, options: object = {}, env?: Record<string, string>): Promise<unknown> {
    const { failed, stderr, stdout } = await this.spawn(process.execPath, this.clientArguments(query, options), {
      env,
    });
    if (failed) throw new Error(stderr);
    return JSON.parse(stdout);
  }

  write(files: Record<string, string | Uint8Array>): void {
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(path.dirname(path.join(this.cwd, name)), { recursive: true });
      writeFileSync(path.join(this.cwd, name), content);
    }
  }

  read(name: string): string {
    return readFileSync(path.resolve(this.cwd, name), "utf8");
  }
}

/** What a running command has printed so far, on both streams. */
export function transcriptOf(child: Running): () => string {
  let text = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk: Buffer) => (text += chunk.toString()));
  return () => text;
}
