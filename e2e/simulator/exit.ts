/** Ends the program with a last line, which the operator reads from the pod's status. */
export class Exit extends Error {
  constructor(
    readonly code: number,
    line: string,
  ) {
    super(line);
  }

  /** A command line that the server does not accept. */
  static usage(problem: string): Exit {
    return new Exit(2, `Error: ${problem}`);
  }

  /** In the format of Gel's log. */
  static critical(problem: string): Exit {
    return new Exit(1, `CRITICAL ${process.pid} - ${new Date().toISOString()} edb.server: ${problem}`);
  }
}
