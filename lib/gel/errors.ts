import * as gel from "gel/dist/errors/index.js";
import { violationWithoutValues, withoutValues } from "./rows/row-values.ts";

export {
  AuthenticationError,
  DuplicateDatabaseDefinitionError,
  UnknownDatabaseError,
  UnknownTenantError,
} from "gel/dist/errors/index.js";

export interface ErrorDetails {
  /** The server's words. Unlike `Error.message` it has no excerpt of the statement, which may hold a secret. */
  message: string;
  hint?: string;
  details?: string;
  line?: number;
  column?: number;
}

const ATTRIBUTES = { hint: 1, details: 2, line: -13, column: -12 };

/** These may quote rows. They are for matching and for a terminal; anything that is reported takes `explain`. */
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

/** These are about a statement's text, the schema, the session or the connection. Any other class may quote a row. */
const NEVER_ABOUT_ROWS = [
  ...[gel.QueryError, gel.UnsupportedFeatureError, gel.ProtocolError, gel.TransactionError],
  ...[gel.ConfigurationError, gel.AccessError, gel.AvailabilityError, gel.ClientError],
];
const VIOLATIONS = [gel.QueryAssertionError, gel.ConstraintViolationError, gel.CardinalityViolationError];
const READS_NO_ROWS = /^\s*(configure|(create|alter|drop) (superuser )?role|(create empty|alter|drop) branch)\s/i;

const failedLogins = new WeakSet<Error>();
let showsValues = false;

/** For a program that shows errors only to the person whose own login has met them. */
export function showValuesInErrors(): void {
  showsValues = true;
}

/** Throws an error again, having noted that no statement has caused it. */
export function failLogin(error: unknown): never {
  if (error instanceof Error) failedLogins.add(error);
  throw error;
}

/** One line about any error, for a status, an event or a log. It has no row's value. */
export function explain(error: unknown): string {
  const { message, hint, details } = detailsOf(error);
  if (showsValues || !mayQuoteRows(error)) return hint ? `${message} (${hint})` : message;
  const isViolation = VIOLATIONS.some((type) => error instanceof type);
  return `${(error as Error).name}: ${isViolation ? violationWithoutValues(message, details) : withoutValues(message)}`;
}

/** All that the server has said, for someone who may read the data. */
export function explainInFull(error: unknown): string {
  const { message, hint, details } = detailsOf(error);
  const words = error instanceof gel.GelError ? `${error.name}: ${message}` : message;
  return [words, details, hint && `Hint: ${hint}`].filter(Boolean).join("\n");
}

export function mayQuoteRows(error: unknown): boolean {
  if (!(error instanceof gel.GelError) || failedLogins.has(error)) return false;
  const { _query: statement = "" } = error as unknown as { _query?: string };
  return !NEVER_ABOUT_ROWS.some((type) => error instanceof type) && !READS_NO_ROWS.test(statement);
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
