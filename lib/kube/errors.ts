import type { Kind, ObjectName } from "./objects.ts";

/** What a request asks for, in RBAC's terms. Without a namespace it is about all of them. */
export interface Action extends Partial<ObjectName> {
  verb: "get" | "list" | "watch" | "create" | "update" | "patch" | "delete";
  kind: Kind;
  subresource?: string;
}

/** The API server answered, and the answer was no. */
export class ApiError extends Error {
  override readonly name = "ApiError";

  constructor(
    readonly status: number,
    message: string,
    readonly action?: Action,
  ) {
    super(message);
  }

  static fromResponse(status: number, body: string, action?: Action): ApiError {
    try {
      const { message } = JSON.parse(body) as { message?: string };
      return new ApiError(status, message ?? `the API server answered ${status}`, action);
    } catch {
      return new ApiError(status, `the API server answered ${status}: ${body.trim().slice(0, 200)}`, action);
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

/** The namespace is being deleted, and takes no new objects. */
export function isTerminating(error: unknown): boolean {
  return hasStatus(error, 403) && error.message.includes("being terminated");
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
