export interface ImageBuild {
  name: string;
  dockerfile: string;
  context: string;
  args: Record<string, string>;
}

/** One way to run a cluster. Its kubeconfig goes to the path in paths.ts. */
export interface Driver {
  /** Whether the node reaches public registries. */
  readonly pullsImages: boolean;
  /** Whether the default StorageClass lets a PVC grow. */
  readonly growsPvcs: boolean;
  /** Directories with `kubectl` and `helm`, where the driver brings its own. */
  readonly programDirs: string[];
  /** Installs what it can, and throws with the names of what it cannot. */
  prepare(): Promise<void>;
  isRunning(): Promise<boolean>;
  start(): Promise<void>;
  /** Also clears away what a dead cluster left. */
  stop(): Promise<void>;
  /** Runs `ctr` against the node's images. */
  ctr(args: string[], inputFile?: string): Promise<string>;
  /** Names an image with `node`, a shell and basic file tools, for builds to start from. */
  baseImage(): Promise<string>;
  buildArchive(build: ImageBuild, archive: string): Promise<void>;
}

/** The arguments that `docker build` and `buildah build` have in common. */
export function buildArguments({ name, dockerfile, context, args }: ImageBuild): string[] {
  const values = Object.entries(args).map(([key, value]) => `--build-arg=${key}=${value}`);
  return [`--tag=${name}`, `--file=${dockerfile}`, ...values, context];
}
