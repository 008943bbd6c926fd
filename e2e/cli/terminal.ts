import { randomUUID } from "node:crypto";
import path from "node:path";
import { onTestFinished } from "vitest";
import { eventually } from "../cluster/eventually.ts";
import { installPackages } from "../cluster/native/packages.ts";
import { which } from "../cluster/which.ts";
import type { Laptop } from "./laptop.ts";

export const hasTmux: boolean = [which("tmux"), which("apt-get")].some(Boolean);

/** One gelctl command in a real terminal. */
export class Terminal {
  private readonly id = randomUUID().slice(0, 8);
  private seen = 0;

  private constructor(private readonly laptop: Laptop) {}

  static async open(laptop: Laptop, args: string): Promise<Terminal> {
    await installPackages({ tmux: "tmux" });
    const terminal = new Terminal(laptop);
    const command = [
      "sh",
      "-c",
      '"$@"; echo "exit code $?"; read line',
      "sh",
      process.execPath,
      laptop.gelctl,
      ...args.split(" "),
    ];
    await terminal.tmux(["new-session", "-d", "-x", "200", "-y", "200", ...command]);
    onTestFinished(async () => {
      await terminal.tmux(["kill-server"]);
    });
    return terminal;
  }

  /** Waits for text to appear after whatever was waited for last. */
  async shows(text: string): Promise<void> {
    await eventually(
      async () => {
        const screen = await this.tmux(["capture-pane", "-p"]);
        const at = screen.indexOf(text, this.seen);
        if (at < 0) throw new Error(`the screen has:\n${screen.trim()}`);
        this.seen = at + text.length;
      },
      { what: JSON.stringify(text), timeout: 480_000 },
    );
  }

  async answer(question: string, ...keys: string[]): Promise<void> {
    await this.shows(question);
    await this.press(...keys, "Enter");
  }

  /** Keys by tmux's names, such as `C-c`. Any other word is typed, but loses a semicolon at its end. */
  async press(...keys: string[]): Promise<void> {
    await this.tmux(["send-keys", ...keys]);
  }

  async paste(text: string): Promise<void> {
    await this.tmux(["load-buffer", "-"], text);
    await this.tmux(["paste-buffer", "-p"]);
  }

  private async tmux(args: string[], input?: string): Promise<string> {
    const socket = path.join(this.laptop.home, `tmux-${this.id}`);
    return (await this.laptop.spawn("tmux", ["-u", "-f", "/dev/null", "-S", socket, ...args], { input })).stdout;
  }
}
