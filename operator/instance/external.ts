import type { Instance } from "../../crds/instance.ts";
import { ADMIN, roleSecretName } from "../../crds/names.ts";
import { endpointOf, type Credentials } from "../../lib/gel/credentials.ts";
import { edgeql, literal } from "../../lib/gel/edgeql.ts";
import { explain, isRejection } from "../../lib/gel/errors.ts";
import { Session } from "../../lib/gel/session.ts";
import { readVersion, type Version } from "../../lib/gel/version.ts";
import { Stalled, Waiting } from "../runtime/outcome.ts";
import type { Pass } from "../runtime/pass.ts";
import { externalAccess, readExternalCredentials } from "../server/access.ts";
import { publish } from "../server/publish.ts";
import type { Access } from "../server/server.ts";

/** The given credentials are published as the admin Secret, so that `gelctl` finds them where it always does. */
export async function reachExternalServer(pass: Pass<Instance>): Promise<Access> {
  const credentials = await readExternalCredentials(pass, pass.object);
  const { major } = await introduce(pass, credentials);
  if (major !== 6 && major !== 7)
    throw new Stalled("VersionRefused", `The server runs Gel ${major}; 6 or 7 is needed.`);
  await publish(pass, { name: roleSecretName(pass.name, ADMIN) }, credentials);
  return externalAccess(pass.object, credentials, major);
}

async function introduce(pass: Pass<Instance>, credentials: Credentials): Promise<Version> {
  const where = `${credentials.host}:${credentials.port}`;
  try {
    using session = await Session.open(endpointOf(credentials), credentials, { signal: pass.context.signal });
    const user = literal(credentials.user === "edgedb" ? ADMIN : credentials.user);
    const [superuser] = await session.query<boolean>(
      edgeql`select (select sys::Role filter .name = ${user}).superuser`,
    );
    if (superuser) return await readVersion(session);
  } catch (error) {
    if (isRejection(error))
      throw new Stalled("InvalidSecret", `${where} refuses the given credentials: ${explain(error)}.`);
    throw new Waiting("ServerUnreachable", `Cannot reach ${where}: ${explain(error)}.`);
  }
  throw new Stalled(
    "InvalidSecret",
    `${credentials.user} is not a superuser on ${where}, which managing branches needs.`,
  );
}
