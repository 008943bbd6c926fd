import type { Destination, Instance } from "../../crds/index.ts";
import { PVCS, SECRETS } from "../../lib/kube/index.ts";
import { Stalled, type Scope } from "../runtime/index.ts";
import type { Place } from "../worker/contract.ts";

/** A destination with what it takes to get at it. */
export interface OpenDestination {
  place: Place;
  serviceAccountName?: string;
}

/** `field` is where one could have been given in place of the Instance's. */
export function destinationFor(own: Destination | undefined, instance: Instance, field?: string): Destination {
  const destination = own ?? instance.spec.backups?.destination;
  if (destination) return destination;
  const way = `Set its spec.backups.destination${field === undefined ? "" : `, or ${field}`}.`;
  throw new Stalled("NoDestination", `Instance ${instance.metadata.name} has no place for backups. ${way}`);
}

export async function openDestination(
  scope: Scope,
  { s3, volumeClaimName = "" }: Destination,
): Promise<OpenDestination> {
  if (!s3) {
    const pvc = scope.reader.get(PVCS, volumeClaimName) ?? (await scope.reader.getLive(PVCS, volumeClaimName));
    if (pvc) return { place: { volumeClaimName } };
    throw new Stalled("StorageFailed", `There is no PersistentVolumeClaim ${volumeClaimName}. Create it.`);
  }

  const { credentialsSecretRef, caSecretRef, serviceAccountName, ...bucket } = s3;
  const ca = caSecretRef && (await scope.reader.secretValue(caSecretRef, "the destination's caSecretRef"));
  if (!credentialsSecretRef) return { place: { s3: { ...bucket, ca } }, serviceAccountName };

  const { name } = credentialsSecretRef;
  const value = async (key: string): Promise<string> =>
    (await scope.reader.secretValue({ name, key }, "the destination's credentialsSecretRef")).trim();
  const isTemporary = (await scope.reader.fetch(SECRETS, name))?.data?.AWS_SESSION_TOKEN;
  const keys = {
    accessKeyId: await value("AWS_ACCESS_KEY_ID"),
    secretAccessKey: await value("AWS_SECRET_ACCESS_KEY"),
    sessionToken: isTemporary ? await value("AWS_SESSION_TOKEN") : undefined,
  };
  return { place: { s3: { ...bucket, ca, keys } } };
}
