import type { Daemons } from "../daemons.ts";
import type { Repository } from "./repository.ts";

export type Stage = "staging" | "production";

export interface Progress {
  /** `failed` is an attempt that has ended, so that the tool can take the next commit. */
  state: "synced" | "waiting" | "failed";
  message: string;
}

/** What the story needs of a GitOps tool. */
export interface Tool {
  /** Where its own objects are. */
  namespace: string;
  /** Starts it, and applies the example's objects for it. */
  install: (daemons: Daemons, repository: Repository) => Promise<void>;
  /** Removes its CRDs. Its programs have been stopped. */
  uninstall: () => Promise<void>;
  /** How far it is with a commit. */
  progress: (stage: Stage, commit: string) => Promise<Progress>;
  /** Has it compare the cluster with Git now, in place of a wait for its interval. */
  compareNow: (stage: Stage) => Promise<void>;
}
