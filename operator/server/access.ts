import { createPrivateKey, X509Certificate } from "node:crypto";
import {
  ADMIN,
  GEL_PORT,
  hostNameOf,
  instanceSecretName,
  serviceHost,
  shortHash,
  type Instance,
} from "../../crds/index.ts";
import { issueSecretKey } from "../../lib/gel/auth/token.ts";
import { isPodReady, SECRETS, secretText } from "../../lib/kube/index.ts";
import { backendFor } from "../backend/select.ts";
import { hostOf, podsOf, serverIn } from "../jobs/pods.ts";
import { serverNameOf } from "../pki/server-name.ts";
import { topics, type Scope } from "../runtime/index.ts";
import type { Connection } from "../worker/contract.ts";
import { externalAccess, readExternalServer } from "./external.ts";
import type { Access, Replica, Server } from "./server.ts";

/** A token is only checked at login; this much allows for clocks that differ. */
const TOKEN_SECONDS = 300;

/** How to reach an Instance's server, or `undefined` while nothing serves. */
export async function accessTo(scope: Scope, instance: Instance, major: number): Promise<Access | undefined> {
  if (!instance.spec.external) return podAccess(scope, instance, major);
  return externalAccess(instance, await readExternalServer(scope, instance), major);
}

export async function podAccess(
  scope: Scope,
  instance: Instance,
  major: number,
  ready = podsOf(scope, hostNameOf(instance)).filter(isPodReady),
): Promise<Access | undefined> {
  const { name, namespace } = instance.metadata;
  const hostName = hostNameOf(instance);
  scope.reader.dependOn(topics.servingPodsOf({ namespace, name: hostName }));
  const tls = await scope.reader.fetch(SECRETS, instanceSecretName(hostName, "tls"));
  const signingKey = secretText(await scope.reader.fetch(SECRETS, instanceSecretName(hostName, "jws")), "jws.pem");
  const certificate = secretText(tls, "tls.crt");
  if (!certificate || !signingKey) return undefined;

  const host = serviceHost(name, namespace);
  const shared = scope.context.servers.of(instance);
  if (shared.parsedKeys?.certificate !== certificate || shared.parsedKeys.signingKey !== signingKey) {
    shared.parsedKeys = {
      certificate,
      signingKey,
      leaf: new X509Certificate(certificate),
      key: createPrivateKey(signingKey),
    };
  }
  const { leaf, key } = shared.parsedKeys;
  const serverName = serverNameOf(instance, leaf);
  const ca = secretText(tls, "ca.crt");
  const [first, ...others] = ready.map((pod): Replica => ({
    name: pod.metadata.name,
    incarnation: serverIn(pod)?.containerID ?? pod.metadata.uid ?? "",
    endpoint: { via: { host: pod.status?.podIP ?? "", port: GEL_PORT }, serverName, ca },
  }));
  if (!first) return undefined;

  return {
    instance,
    host: hostOf(scope, instance),
    major,
    backend: await backendFor(scope, instance),
    identity: shortHash([first, signingKey], 32),
    replicas: [first, ...others],
    address: { host, port: GEL_PORT, ca, serverName: serverName === host ? undefined : serverName },
    loginTo: (branch, user = ADMIN) => {
      const grant = { instance: name, roles: [user], branches: [branch], lifetimeSeconds: TOKEN_SECONDS };
      return { user, branch, secretKey: issueSecretKey(key, { ...grant, subject: "gel-operator" }).token };
    },
  };
}

/** A token for just this branch, and the address of one pod. */
export async function connectionTo(server: Server, branch: string): Promise<Connection> {
  const found = await server.findBranch(branch);
  if (!found) throw new Error(`branch ${branch} has disappeared`);
  return { endpoint: server.access.replicas[0].endpoint, login: server.access.loginTo(branch), branchId: found.id };
}
