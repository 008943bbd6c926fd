import * as gel from "gel/dist/errors/index.js";

export { AuthenticationError, DuplicateDatabaseDefinitionError, UnknownDatabaseError } from "gel/dist/errors/index.js";

export interface ErrorDetails {
  /** The server's words. Unlike `Error.message` it has no excerpt of the statement, which may hold a secret. */
  message: string;
  hint?: string;
  details?: string;
  line?: number;
  column?: number;
}

const ATTRIBUTES = { hint: 1, details: 2, line: -13, column: -12 };

export function detailsOf(error: unknown): ErrorDetails {
  if (!(error instanceof gel.GelError)) return { message: error instanceof Error ? error.message : String(error) };

  const { _message, _attrs } = error as unknown as { _message: string; _attrs?: Map<number, Uint8Array> };
  const text = (code: number): string | undefined => {
    const bytes = _attrs?.get(code);
    return bytes && Buffer.from(bytes).toString();
  };
  const position = (code: number): number | undefined => (Number(text(code)) > 0 ? Number(text(code)) : undefined);
  return {
    message: _message,
    hint: text(ATTRIBUTES.hint),
    details: text(ATTRIBUTES.details),
    line: position(ATTRIBUTES.line),
    column: position(ATTRIBUTES.column),
  };
}

/** One line about any error that is safe to show. Details are left out, because they quote rows. */
export function explain(error: unknown): string {
  const { message, hint } = detailsOf(error);
  return hint ? `${message} (${hint})` : message;
}

/** A deadlock or serialization failure: the statement had no effect and can be sent again. */
export function isConflict(error: unknown): boolean {
  return error instanceof gel.TransactionConflictError;
}

/** The server read the statement and refused it, so sending it again will not help. */
export function isRejection(error: unknown): boolean {
  const passing = [gel.ClientError, gel.AvailabilityError, gel.TransactionConflictError];
  return error instanceof gel.GelError && !passing.some((type) => error instanceof type);
}
