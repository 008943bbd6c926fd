/** The API server answered, and the answer was no. */
export class ApiError extends Error {
  override readonly name = "ApiError";

  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }

  static fromResponse(status: number, body: string): ApiError {
    try {
      const { message } = JSON.parse(body) as { message?: string };
      return new ApiError(status, message ?? `the API server answered ${status}`);
    } catch {
      return new ApiError(status, `the API server answered ${status}: ${body.trim().slice(0, 200)}`);
    }
  }
}

export function hasStatus(error: unknown, ...statuses: number[]): error is ApiError {
  return error instanceof ApiError && statuses.includes(error.status);
}

/** By a quota, a policy or a rule of the resource, so that asking again will not help. */
export function isRefusal(error: unknown): error is ApiError {
  return hasStatus(error, 400, 403, 422);
}

/** Turns "not found" into `undefined`. */
export async function unlessMissing<T>(request: Promise<T>): Promise<T | undefined> {
  try {
    return await request;
  } catch (error) {
    if (hasStatus(error, 404)) return undefined;
    throw error;
  }
}
