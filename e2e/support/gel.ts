import { KubeConfig } from "@kubernetes/client-node/dist/config.js";
import { GEL_PORT } from "../../crds/constants/names.ts";
import { serverName } from "../../crds/helpers/names.ts";
import { parseCredentialsFile, type Credentials } from "../../lib/gel/auth/credentials.ts";
import { verbatim } from "../../lib/gel/edgeql.ts";
import { Session } from "../../lib/gel/session.ts";
import type { Endpoint } from "../../lib/gel/wire.ts";
import { KubeClient } from "../../lib/kube/client.ts";
import { SECRETS, secretText } from "../../lib/kube/kinds.ts";
import { connectToPod } from "../../lib/kube/port-forward.ts";
import { clusterEnv } from "../cluster/lifecycle.ts";

export const config: KubeConfig = new KubeConfig();
config.loadFromFile(clusterEnv.KUBECONFIG);

/** Far cheaper than kubectl, for what tests ask again and again. */
export const kube = new KubeClient(config, { fieldManager: "tests" });

/** Logs in to one Instance's server from outside the cluster. */
export class GelAccess {
  constructor(
    readonly namespace: string,
    readonly instance: string,
    /** The Instance whose pods serve it. */
    readonly host: string = instance,
  ) {}

  async credentials(secretName: string): Promise<Credentials> {
    const secret = await kube.get(SECRETS, { namespace: this.namespace, name: secretName });
    if (!secret) throw new Error(`There is no Secret ${secretName}.`);
    return parseCredentialsFile(Buffer.from(secretText(secret, "credentials.json") ?? ""));
  }

  endpoint({ host, serverName: name = host, ca }: Credentials, replica = 0): Endpoint {
    const pod = { namespace: this.namespace, name: `${serverName(this.host)}-${replica}` };
    return { via: () => connectToPod(kube, pod, GEL_PORT), serverName: name, ca };
  }

  open(credentials: Credentials, replica = 0): Promise<Session> {
    return Session.open(this.endpoint(credentials, replica), credentials);
  }

  async openAsAdmin(branch = "_operator"): Promise<Session> {
    return this.open({ ...(await this.credentials(`${serverName(this.instance)}-admin`)), branch });
  }

  /** Runs something as admin, on a connection of its own. */
  async admin<T>(branch: string, work: (session: Session) => Promise<T>): Promise<T> {
    using session = await this.openAsAdmin(branch);
    return await work(session);
  }

  query<Row>(branch: string, query: string): Promise<Row[]> {
    return this.admin(branch, (session) => session.query<Row>(verbatim(query)));
  }

  run(branch: string, statement: string): Promise<void> {
    return this.admin(branch, (session) => session.run(verbatim(statement), { timeoutMs: Infinity }));
  }
}
