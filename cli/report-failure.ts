import { explain } from "../lib/gel/errors.ts";
import { ApiError, type Action } from "../lib/kube/errors.ts";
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

function describeRefusal({ status, message, action }: ApiError): string {
  // RBAC's verb can be another than the request's: an apply and a port-forward also need `create`.
  const [, user, verb, resource] = /User (".*") cannot (\w+) resource "(.+?)"/.exec(message) ?? [];
  if (status === 403 && action && user && verb && resource) {
    const way = `Ask the cluster's administrator for a role with ${verb} on ${resource}, or choose another namespace with -n.`;
    return `User ${user} may not ${verb} ${objectOf(action)}. ${way}`;
  }
  const refused = action ? `The cluster refused to ${action.verb} ${objectOf(action)}` : "The cluster refused";
  if (status === 401) return `${refused}: it does not accept the kubeconfig's credentials. Log in to it again.`;
  if (status === 404 && /page not found|could not find the requested resource/.test(message)) {
    return `${refused}: it lacks the operator's resource types. Install it: helm install gel-operator "$(gelctl chart)"`;
  }
  return `${refused}: ${message}`;
}

function objectOf({ kind, name, namespace, subresource }: Action): string {
  const part = subresource === undefined ? "" : `${kind.plural}/${subresource} of `;
  const what = name === undefined ? `${kind.kind} objects` : `${kind.kind} ${name}`;
  return `${part}${what} in ${namespace === undefined ? "all namespaces" : `namespace ${namespace}`}`;
}
