import { SERVER_CONTAINER, type Instance } from "../../../../crds/index.ts";
import { POSTGRES_EXTENSIONS } from "../../../../lib/gel/extensions.ts";
import { parseVersion, type Version } from "../../../../lib/gel/version.ts";
import { pinImage } from "../../../../lib/image.ts";
import { JOBS, type Container, type Volume } from "../../../../lib/kube/index.ts";
import { podOptionsOf, podsOfJob, serverIn } from "../../../jobs/pods.ts";
import { runPreflight } from "../../../jobs/preflight.ts";
import { basePodSpec, containerOf } from "../../../manifests/pod-spec.ts";
import type { Scope } from "../../../runtime/index.ts";

export interface ImageContents {
  /** With its digest, if it was asked to be pinned and has one. */
  image: string;
  /** What each `gel-server-<major>` reports, by that number. */
  servers: Map<number, Version>;
  /** Those that an image may lack, and this one has. */
  extensions: string[];
}

/** Every Postgres has it, so it shows that the search has found the image's. */
const ALWAYS_THERE = "plpgsql";

/**
 * Prints a line for each server, standalone extension and Postgres extension in "$@". Builds keep these in different
 * places, so it searches the tree in $0, and it needs nothing but a shell.
 */
export const LIST_CONTENTS = `
for major in 6 7; do echo "server $major $(gel-server-$major --version 2>/dev/null)"; done
wanted="$*"
search() {
  for directory in "$1"/*/; do
    directory=\${directory%/}
    if [ -L "$directory" ] || [ ! -d "$directory" ]; then continue; fi
    case $directory in
      /dev | /proc | /run | /sys | */node_modules | */tests) continue ;;
      */extension) for name in $wanted; do [ ! -f "$directory/$name.control" ] || echo "postgres $name"; done ;;
      */extensions)
        for file in "$directory"/MANIFEST.toml "$directory"/*/MANIFEST.toml; do
          [ ! -f "$file" ] || while read -r line || [ -n "$line" ]; do
            case $line in name*) echo "package $line" ;; esac
          done <"$file"
        done ;;
    esac
    search "$directory"
  done
}
search "\${0%/}"
`;

export const SEARCHED: string[] = [ALWAYS_THERE, ...Object.values(POSTGRES_EXTENSIONS)];

export function readContents(listing: string): Omit<ImageContents, "image"> {
  const servers = [...listing.matchAll(/^server (\d+) (.*)/gm)].flatMap(([, major, text = ""]) => {
    const version = parseVersion(text);
    return version ? [[Number(major), version] as const] : [];
  });
  const packages = [...listing.matchAll(/^package name\s*=\s*["'](.+?)["']/gm)].map(([, name = ""]) => name);
  const inPostgres = (name: string): boolean => listing.split("\n").includes(`postgres ${name}`);
  const bundled = Object.entries(POSTGRES_EXTENSIONS)
    .filter(([, name]) => inPostgres(name) || !inPostgres(ALWAYS_THERE))
    .map(([extension]) => extension);
  return { servers: new Map(servers), extensions: [...new Set([...packages, ...bundled])].sort() };
}

/** A tag can say anything, and only a pull shows that the image exists. Throws until a Job has answered. */
export async function inspectImage(
  scope: Scope<Instance>,
  image: string,
  { pin = false } = {},
): Promise<ImageContents> {
  const { volumes, volumeMounts } = addedFiles(scope.object);
  const command = ["/bin/sh", "-c", `{${LIST_CONTENTS}} >/dev/termination-log; :`, "/", ...SEARCHED];
  const container = { ...containerOf(SERVER_CONTAINER, image, command), volumeMounts };
  const base = basePodSpec(scope.object, podOptionsOf(scope.object, scope.context));
  const spec = { ...base, affinity: undefined, containers: [container], volumes };
  const purpose = `image ${image}`;
  const listing = await runPreflight(scope, { purpose, identity: image, spec, failure: "VersionRefused" });

  const answered = scope.reader
    .list(JOBS)
    .filter((job) => scope.applier.owns(job) && job.spec?.template.spec?.containers[0]?.image === image)
    .flatMap((job) => podsOfJob(scope, job))
    .map((pod) => serverIn(pod))
    .find((status) => status?.state?.terminated?.message === listing);
  return { ...readContents(listing), image: pin ? pinImage(image, answered?.imageID) : image };
}

/** An extension may be mounted rather than built in. Other volumes may admit only the server's own pod. */
function addedFiles({ spec }: Instance): Pick<Container, "volumeMounts"> & { volumes: Volume[] } {
  const volumes = ((spec.podTemplate?.volumes ?? []) as unknown as Volume[]).filter(
    (volume) => volume.configMap ?? volume.image,
  );
  const mounts = (spec.podTemplate?.volumeMounts ?? []) as NonNullable<Container["volumeMounts"]>;
  return { volumes, volumeMounts: mounts.filter((mount) => volumes.some(({ name }) => name === mount.name)) };
}
