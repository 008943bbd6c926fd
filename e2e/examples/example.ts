import { cpSync } from "node:fs";
import { homedir } from "node:os";
import path from "node:path";
import { expect } from "vitest";
import { checkout } from "../../scripts/checkout.ts";
import { Laptop, transcriptOf } from "../cli/laptop.ts";
import { loadDockerfile, tagImage } from "../cluster/images/store.ts";
import { withScratchDir } from "../cluster/scratch.ts";
import { eventually } from "../support/cluster.ts";

/** A user's copy of one folder of examples/, in which the commands of its README are run as they are written. */
export class Example extends Laptop {
  /** What stands for port 3000 of the README, which may be taken on this machine. */
  private address = "localhost:3000";

  constructor(name: string, namespace: string) {
    super(namespace);
    const filter = (source: string): boolean => !["node_modules", "dist"].includes(path.basename(source));
    cpSync(path.join(checkout, "examples", name), this.cwd, { recursive: true, filter });
    // npm needs this machine's settings and cache.
    Object.assign(this.env, { ...process.env, ...this.env, HOME: homedir() });
  }

  /** Gives the standard output of a script that must succeed. */
  async sh(script: string, env?: Record<string, string>): Promise<string> {
    const { failed, message, stdout } = await this.spawn("bash", ["-eo", "pipefail", "-c", script], { env });
    if (failed) throw new Error(message);
    return stdout;
  }

  /** Runs the `sh` block under a heading. No registry is in reach, so `loadImage` stands in for its `docker` lines. */
  follow(heading: string): Promise<string> {
    return this.sh(this.block(heading, "sh").replace(/^docker .*/gm, ""));
  }

  /** Runs the commands of the `console` block under a heading, and expects the output that it shows. */
  async replay(heading: string): Promise<void> {
    const command = /^\$ ((?:.*\\\n)*.*)\n/gm;
    const block = this.block(heading, "console");
    const script = [...block.matchAll(command)].map(([, text]) => text).join("\n");
    const output = await this.sh(script);
    expect(output.replace(/[ \r]+$/gm, "").trim()).toBe(block.replace(command, "").trim());
  }

  /** Builds the Dockerfile on the test bed's base image, under the name that the manifests give. */
  async loadImage(name: string): Promise<void> {
    const built = await withScratchDir((context) => {
      cpSync(path.join(this.cwd, "dist"), path.join(context, "dist"), { recursive: true });
      return loadDockerfile(`example-${name}`, this.read("Dockerfile"), context);
    });
    await tagImage(built, `registry.example.com/${name}:1`);
  }

  /** Forwards a port to a Deployment, and gives its URL. */
  async forward(deployment: string): Promise<string> {
    const transcript = transcriptOf(this.spawn("kubectl", ["port-forward", `deployment/${deployment}`, ":3000"]));
    this.address = await eventually(() => /127\.0\.0\.1:\d+(?= )/.exec(transcript())?.[0] ?? false);
    return `http://${this.address}`;
  }

  private block(heading: string, language: string): string {
    const sections = this.read("README.md").split(/^## /m);
    const section = sections.find((text) => text.startsWith(`${heading}\n`)) ?? "";
    const block = new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, "s").exec(section)?.[1];
    if (block === undefined) throw new Error(`The README has no ${language} block under "${heading}".`);
    return block.replaceAll("localhost:3000", this.address);
  }
}
