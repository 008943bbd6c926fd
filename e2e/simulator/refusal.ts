import { UnsupportedFeatureError } from "gel/dist/errors/index.js";

/** One of the official client's error classes, which know their codes. */
export type ErrorType = new (message: string) => { code: number };

/** An error for the client. */
export class Refusal extends Error {
  readonly code: number;

  /** `offset` is the place in the query's text that is to blame. */
  constructor(
    type: ErrorType,
    message: string,
    readonly offset?: number,
  ) {
    super(message);
    this.code = new type(message).code;
  }

  /** The simulator's own limit, where Gel might well go on. */
  static unknown(what: string, offset?: number): Refusal {
    return new Refusal(UnsupportedFeatureError, `the simulator does not know ${what}`, offset);
  }
}
