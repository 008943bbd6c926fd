import path from "node:path";
import { bundle } from "../../../scripts/bundle.ts";
import { Example } from "../../examples/example.ts";
import type { Daemons } from "../daemons.ts";

const PORT = 18_418;

/** examples/gitops as a Git repository, which is served on the node's loopback. */
export class Repository extends Example {
  readonly host = `http://127.0.0.1:${PORT}`;
  readonly url = `${this.host}/shop.git`;

  constructor() {
    super("gitops", "staging");
    for (const role of ["AUTHOR", "COMMITTER"])
      Object.assign(this.env, { [`GIT_${role}_NAME`]: "test", [`GIT_${role}_EMAIL`]: "test@example.com" });
  }

  async serve(daemons: Daemons): Promise<void> {
    const bare = path.join(this.home, "shop.git");
    await this.sh(`git init --bare -b main "${bare}" && git init -b main && git remote add origin "${bare}"`);
    await this.push();
    const program = path.join(this.home, "git-host.mjs");
    await bundle(path.join(import.meta.dirname, "git-host.ts"), program);
    daemons.start("git-host", process.execPath, [program, this.home, String(PORT)]);
  }

  edit(file: string, old: string | RegExp, text: string): void {
    const before = this.read(file);
    const after = before.replace(old, text);
    if (after === before) throw new Error(`Replacing ${String(old)} does not change ${file}.`);
    this.write({ [file]: after });
  }

  /** Commits whatever has changed, and gives the id that the branch then has. */
  async push(branch = "main"): Promise<string> {
    await this.sh("git add --all && (git diff --cached --quiet || git commit --message change)");
    return this.sh(`git push --force --quiet origin HEAD:refs/heads/${branch} && git rev-parse HEAD`);
  }
}
