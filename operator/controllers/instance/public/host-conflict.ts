import { INSTANCES, publishedAddress, type Instance } from "../../../../crds/index.ts";
import { byAge, keyOf } from "../../../../lib/kube/index.ts";
import { Stalled, topics, type Scope } from "../../../runtime/index.ts";

/**
 * A host name belongs to the Instance that has published it, so no edit of another takes it away, and one that its
 * Gateway refuses blocks nobody. Of two that have published it at the same moment, the older keeps it.
 */
export function hostConflict(
  { object, context, reader, namespace }: Scope<Instance>,
  host: string,
): Stalled | undefined {
  reader.dependOn(topics.publicHost(host));
  const [holder] = context.caches
    .of(INSTANCES)
    .list()
    .filter((instance) => publishedAddress(instance)?.host === host)
    .sort((a, b) => byAge(a, b) || a.metadata.namespace.localeCompare(b.metadata.namespace));
  if (!holder || keyOf(holder.metadata) === keyOf(object.metadata)) return undefined;

  // The names in another namespace are not this one's to see.
  const other =
    holder.metadata.namespace === namespace ? `Instance ${holder.metadata.name}` : "an Instance in another namespace";
  const way = "Choose another spec.public.host, or remove spec.public from that Instance.";
  return new Stalled("NameConflict", `${host} is the public host of ${other}. ${way}`);
}
