/** 2, 3, 4 and 6 mean what they mean in the official CLI. */
export const EXIT = {
  failed: 1,
  schemaChanged: 2,
  historyDiffers: 3,
  noChanges: 4,
  declined: 6,
  stalled: 7,
  timedOut: 8,
  usage: 64,
  cannotRun: 127,
  interrupted: 130,
} as const;

export const EXIT_MEANINGS: Record<keyof typeof EXIT, string> = {
  failed: "The command failed, or `check` found a problem",
  schemaChanged: "`migration status`: the schema files have changes that no migration has",
  historyDiffers: "`migration status`: the branch is not at the last migration file",
  noChanges: "`migration create`, `revert`, `rebase` or `squash`: there is nothing to do",
  declined: "A confirmation was declined, or needed `--yes`",
  stalled: "The operator cannot go on until someone acts, as with a failed migration or a missing approval",
  timedOut: "`--timeout` passed. The operator carries on",
  usage: "The command line is wrong",
  cannotRun: "`exec` could not start the program. Once it has started, the exit code is the program's",
  interrupted: "Interrupted by Ctrl-C. Another signal gives 128 plus its number",
};

/** An error whose message is complete: it names the thing, the cause and the way out. */
export class Failure extends Error {
  constructor(
    message: string,
    readonly exitCode: number = EXIT.failed,
  ) {
    super(message);
  }
}

export function usageFailure(message: string): Failure {
  return new Failure(message, EXIT.usage);
}
