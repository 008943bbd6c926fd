import { explain } from "../lib/gel/errors.ts";
import { ApiError } from "../lib/kube/errors.ts";
import { EXIT, Failure } from "./failure.ts";
import { problem } from "./terminal/messages.ts";

/** Prints one message for whatever ended a command, and gives the exit code. */
export function reportFailure(error: unknown): number {
  problem(describeFailure(error));
  if (process.env.GELCTL_DEBUG) console.error(error);
  return error instanceof Failure ? error.exitCode : EXIT.failed;
}

export function describeFailure(error: unknown): string {
  return error instanceof ApiError ? describeRefusal(error) : explain(error);
}

function describeRefusal({ status, message }: ApiError): string {
  if (status === 401) return "The cluster does not accept the kubeconfig's credentials. Log in to it again.";
  const [, user, verb, resource, scope] =
    /User (".*") cannot (\w+) resource "(.+?)" in API group ".*?" (.*?)(?::.*)?$/.exec(message) ?? [];
  if (status === 403 && verb) {
    const what = `User ${user ?? ""} may not ${verb} ${resource ?? ""} ${scope ?? ""}.`;
    return `${what} Ask the cluster's administrator for a role that allows it, or choose another namespace with -n.`;
  }
  if (status === 404 && /page not found|could not find the requested resource/.test(message)) {
    return 'The cluster lacks the operator\'s resource types. Install it: helm install gel-operator "$(gelctl chart)"';
  }
  return `The cluster refused: ${message}`;
}
