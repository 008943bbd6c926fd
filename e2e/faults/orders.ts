/** What the fault injector in an operator's process can be told. Those that wait for a write give `false` if none comes. */
export type Order =
  | "die"
  | "die-in-a-write"
  /** After the next rename of a branch to or from its own name. */
  | "die-in-a-swap"
  /** For a number of seconds. */
  | "freeze-in-a-write"
  /** Of the next write to `api` or `gel`, after it has taken effect. */
  | "lose-reply"
  | "cut-watches"
  | "expire-watches"
  /** The server of that name answers no statement, until this is ordered without a name. */
  | "hang"
  /** Gives what it has sent to Gel servers since it was last asked. */
  | "tally"
  /** Dies before each write that it has not made since, until `end-steps` lists them. */
  | "begin-steps"
  | "end-steps";

export const ORDER_PORT = 8099;
