/** A container image's reference, such as `registry.example:5000/gel:7.1@sha256:…`. */
export interface ImageReference {
  /** In full, as a container runtime reports it. */
  repository: string;
  tag?: string;
  digest?: string;
}

/** It refuses nothing, since the kubelet names a bad reference better. */
export function parseImage(image: string): ImageReference {
  // Only a colon after the last slash starts a tag; one before it starts the registry's port.
  const [, name = image, tag, digest] = /^([^@]*?)(?::([^:/@]+))?(?:@(.*))?$/s.exec(image) ?? [];
  const [first = "", ...rest] = name.split("/");
  const namesRegistry = rest.length > 0 && (/[.:]/.test(first) || first === "localhost");
  const [registry, path] = namesRegistry ? [first, rest.join("/")] : ["docker.io", name];
  if (!/^(index\.)?docker\.io$/.test(registry)) return { repository: name, tag, digest };
  return { repository: `docker.io/${path.includes("/") ? path : `library/${path}`}`, tag, digest };
}

/**
 * Adds the digest from the `imageID` of a container that ran the image. An image that was loaded onto the node, or
 * came to it under another name, has none that its repository is known to serve, and stays as it is.
 */
export function pinImage(image: string, imageId: string | undefined): string {
  const wanted = parseImage(image);
  const ran = parseImage(imageId?.replace(/^[\w-]+:\/\//, "") ?? "");
  return !wanted.digest && ran.digest && ran.repository === wanted.repository ? `${image}@${ran.digest}` : image;
}

/** Whether `candidate` is that image, as it is written or with a digest added. */
export function isImage(candidate: string | undefined, image: string): candidate is string {
  return candidate === image || (candidate?.startsWith(`${image}@`) ?? false);
}
