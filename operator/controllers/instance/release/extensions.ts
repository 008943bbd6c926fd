import { GROUP, RESERVED_PREFIX, type Instance } from "../../../../crds/index.ts";
import { listExtensions } from "../../../../lib/gel/branches.ts";
import { listStandalonePackages, POSTGRES_EXTENSIONS } from "../../../../lib/gel/extensions.ts";
import { isReady, type KubeObject } from "../../../../lib/kube/index.ts";
import type { Backend } from "../../../backend/backend.ts";
import { majorInPods } from "../../../backend/pods.ts";
import { scopeFor } from "../../../backend/select.ts";
import { tenantsOf } from "../../../jobs/pods.ts";
import { Stalled, Waiting, type Scope } from "../../../runtime/index.ts";
import { accessTo } from "../../../server/access.ts";
import { Server } from "../../../server/server.ts";
import type { Operated } from "../operated.ts";
import type { ImageContents } from "./image-contents.ts";

/** On the PVC, for the times when no server runs. */
export const LAST_IMAGE = `${GROUP}/last-image`;

/** The image that last served the data, and the extensions that branches may have taken from it. */
export type LastImage = Pick<ImageContents, "image" | "extensions">;

export function lastImageOf(anchor: KubeObject | undefined): LastImage | undefined {
  const text = anchor?.metadata.annotations?.[LAST_IMAGE];
  try {
    const { image, extensions } = JSON.parse(text ?? "") as Partial<LastImage>;
    return typeof image === "string" && Array.isArray(extensions) ? { image, extensions } : undefined;
  } catch {
    return undefined;
  }
}

/** Without what a Job has found in the image, Gel's own list stands in, which may be longer. */
export async function describeServing(scope: Scope<Instance>, image: string): Promise<LastImage | undefined> {
  const known = scope.context.servers.of(scope.object).acceptedImage;
  if (known?.image === image) return known;
  using server = await runningServer(scope);
  return server && { image, extensions: await listStandalonePackages(await server.management()) };
}

/** Gel starts without the code of an extension, and only the queries that need it fail. */
export async function refuseLackingImage(
  scope: Operated,
  { image, extensions }: ImageContents,
  last: LastImage | undefined,
): Promise<void> {
  // The way back must not depend on the server that it leads away from.
  const isWayBack = image === last?.image || !scope.backend.embedsPostgres;
  using server = await runningServer(scope);
  if (server) {
    const lacking = await lackingOn(server, scope.backend, extensions).catch((error: unknown) => {
      if (isWayBack) return [];
      throw error;
    });
    await refuseIfUsed(server, image, lacking);
    for (const tenant of lacking.length > 0 ? tenantsOf(scope).filter(isReady) : []) {
      using other = await runningServer(scopeFor(scope, tenant));
      if (other) await refuseIfUsed(other, image, lacking);
    }
  } else if (last && !isWayBack) {
    const lacking = last.extensions.filter((name) => !extensions.includes(name));
    const problem = `Image ${image} lacks ${named(lacking)}, and no server runs to tell whether a branch needs that.`;
    if (lacking.length > 0) {
      throw new Stalled("VersionRefused", `${problem} Start on ${last.image} first, and then change the image.`);
    }
  }
  scope.context.servers.of(scope.object).acceptedImage = { image, extensions };
}

async function lackingOn(server: Server, backend: Backend, extensions: string[]): Promise<string[]> {
  const bundled = backend.embedsPostgres ? Object.keys(POSTGRES_EXTENSIONS) : [];
  const offered = new Set([...(await listStandalonePackages(await server.management())), ...bundled]);
  return [...offered].filter((name) => !extensions.includes(name));
}

async function refuseIfUsed(server: Server, image: string, lacking: string[]): Promise<void> {
  if (lacking.length === 0) return;
  for (const { name } of await server.branches()) {
    if (name.startsWith(RESERVED_PREFIX)) continue;
    const used = (await listExtensions(await server.on(name))).filter((extension) => lacking.includes(extension));
    server.leave(name);
    if (used.length === 0) continue;
    const { metadata, spec } = server.access.instance;
    const whose = spec.hostedBy ? ` of tenant ${metadata.name}` : "";
    const way = "Use an image that has it, or drop the extension first.";
    throw new Stalled(
      "VersionRefused",
      `Image ${image} lacks ${named(used)}, which branch ${name}${whose} uses. ${way}`,
    );
  }
  if (server.context.tasks.isBusy(server.key)) {
    const cause = `a running migration or copy may add ${named(lacking)}, which it lacks`;
    throw new Waiting("Checking", `Image ${image} has to wait: ${cause}.`);
  }
}

function named(extensions: string[]): string {
  return `the extension${extensions.length > 1 ? "s" : ""} ${extensions.join(", ")}`;
}

/** Without the wait for a reported version that `reachServer` has. */
export async function runningServer(scope: Scope<Instance>): Promise<Server | undefined> {
  const access = await accessTo(scope, scope.object, majorInPods(scope, scope.object));
  return access && new Server(access, scope.context);
}
