import { spawn } from "node:child_process";
import {
  appendFileSync,
  existsSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Exit } from "./exit.ts";
import { initialModel, type Model } from "./model.ts";

/** Long enough for a test on a busy machine to see the first boot and kill it. */
const FIRST_BOOT_MS = 6000;

/** Postgres allows the group to read, and others nothing. */
const FORBIDDEN_MODE = 0o027;

const STATE = "simulator.jsonl";
const STATES_PER_FILE = 100;

/** The directory on the volume, with the habits of the Postgres that Gel keeps there. */
export class DataDirectory {
  postmasterIsAlive = false;
  private saves = 0;

  constructor(private readonly root: string) {}

  async open(): Promise<Model> {
    if (!existsSync(this.file("PG_VERSION"))) await this.bootstrap();
    if (statSync(this.root).mode & FORBIDDEN_MODE) {
      throw Exit.critical(`data directory "${this.root}" has invalid permissions`);
    }
    if (!existsSync(this.file(STATE))) throw Exit.critical("database instance is corrupt");
    // A kill may have cut off the last line.
    return JSON.parse(readFileSync(this.file(STATE), "utf8").split("\n").at(-2) ?? "") as Model;
  }

  /** Each state is a line. Starting the file anew takes a rename, which costs more than all the rest of a statement. */
  save(model: Model): void {
    const line = `${JSON.stringify(model)}\n`;
    if (this.saves++ % STATES_PER_FILE > 0) {
      appendFileSync(this.file(STATE), line);
      return;
    }
    writeFileSync(this.file(`${STATE}.next`), line);
    renameSync(this.file(`${STATE}.next`), this.file(STATE));
  }

  /** A process for the liveness probe to find, and for a test to kill. */
  startPostmaster(): void {
    const postmaster = spawn("sleep", [String(2 ** 31 - 1)], { stdio: "ignore" });
    writeFileSync(this.file("postmaster.pid"), `${String(postmaster.pid)}\n${this.root}\n`);
    this.postmasterIsAlive = true;
    postmaster.on("exit", () => (this.postmasterIsAlive = false));
    process.on("exit", () => {
      postmaster.kill();
      rmSync(this.file("postmaster.pid"), { force: true });
    });
  }

  private async bootstrap(): Promise<void> {
    mkdirSync(this.root, { recursive: true, mode: 0o700 });
    writeFileSync(this.file("PG_VERSION"), "17\n");
    await sleep(FIRST_BOOT_MS);
    this.save(initialModel());
  }

  private file(name: string): string {
    return path.join(this.root, name);
  }
}
