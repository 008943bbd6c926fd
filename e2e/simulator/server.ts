import { UnknownDatabaseError } from "gel/dist/errors/index.js";
import { SYSTEM_BRANCH } from "../../lib/gel/branches.ts";
import type { DataDirectory } from "./data-directory.ts";
import { newBranch, type Branch, type Model } from "./model.ts";
import { Refusal } from "./refusal.ts";

export interface Client {
  user: string;
  branch: Branch;
  close: () => void;
}

/** What all connections share. */
export class Server {
  readonly clients = new Set<Client>();
  private readonly systemBranch = newBranch(SYSTEM_BRANCH);

  constructor(
    readonly model: Model,
    private readonly directory: DataDirectory,
  ) {}

  /** Gel keeps running when its Postgres has died, but serves nobody. */
  get healthy(): boolean {
    return this.directory.postmasterIsAlive;
  }

  save(): void {
    this.directory.save(this.model);
  }

  branch(name: string): Branch {
    const branch = [...this.model.branches, this.systemBranch].find((one) => one.name === name);
    if (!branch) throw new Refusal(UnknownDatabaseError, `database branch '${name}' does not exist`);
    return branch;
  }
}
