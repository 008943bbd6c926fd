import { ADMIN, roleSecretName, type Instance } from "../../../crds/index.ts";
import { conceal } from "../../../lib/conceal.ts";
import { edgeql, literal } from "../../../lib/gel/edgeql.ts";
import { explain, isRejection } from "../../../lib/gel/errors.ts";
import { Session } from "../../../lib/gel/session.ts";
import { readVersion, type Version } from "../../../lib/gel/version.ts";
import { Stalled, Waiting, type Scope } from "../../runtime/index.ts";
import { externalAccess, readExternalServer, type ExternalServer } from "../../server/external.ts";
import { publish } from "../../server/publish.ts";
import type { Access } from "../../server/server.ts";

/** The given credentials are published as the admin Secret, so that `gelctl` finds them where it always does. */
export async function reachExternalServer(scope: Scope<Instance>): Promise<Access> {
  const server = await readExternalServer(scope, scope.object);
  const { major } = await introduce(scope, server);
  if (major !== 6 && major !== 7)
    throw new Stalled("VersionRefused", `The server runs Gel ${major}; 6 or 7 is needed.`);
  await publish(scope, { name: roleSecretName(scope.name, ADMIN) }, server.credentials);
  return externalAccess(scope.object, server, major);
}

/** Until it has logged in, nothing shows that the Secret is the right one, so no message repeats any of it. */
async function introduce(scope: Scope<Instance>, { credentials, endpoint }: ExternalServer): Promise<Version> {
  const secret = `Secret ${scope.object.spec.external?.credentialsSecretRef.name ?? ""}`;
  try {
    using session = await Session.open(endpoint, credentials, { signal: scope.context.signal });
    const user = literal(credentials.user === "edgedb" ? ADMIN : credentials.user);
    const [superuser] = await session.query<boolean>(
      edgeql`select (select sys::Role filter .name = ${user}).superuser`,
    );
    if (superuser) return await readVersion(session);
  } catch (error) {
    const { host, port, user, branch, secretKey, serverName } = credentials;
    const cause = conceal(explain(error), { host, port: String(port), user, branch, secretKey, serverName });
    if (isRejection(error)) {
      throw new Stalled("InvalidSecret", `The server in ${secret} refuses the given credentials: ${cause}.`);
    }
    throw new Waiting("ServerUnreachable", `Cannot reach the server in ${secret}: ${cause}.`);
  }
  throw new Stalled("InvalidSecret", `The user in ${secret} is not a superuser, which managing branches needs.`);
}
