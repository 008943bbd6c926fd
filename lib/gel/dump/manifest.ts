import { createHash } from "node:crypto";
import type { Slot } from "../settings/config.ts";
import { BadDump } from "./file.ts";
import type { RowCounts } from "./inventory.ts";

export interface Digest {
  bytes: number;
  sha256: string;
}

/** Where a backup is from. */
export interface Provenance {
  namespace: string;
  instance: string;
  /** Its name in Gel. */
  branch: string;
  /** The name of the Backup object. */
  backup: string;
  /** Absent where the object had no annotation that names this dump. */
  backupUid?: string;
  lineage?: string;
  /** Which of its settings and providers came from the Branch's spec. Absent where that is not known. */
  managedConfig?: Slot[];
}

/** Lies beside a dump, and is written after it. Within one `format`, fields are only ever added. */
export interface Manifest extends Digest, Provenance {
  format: 1;
  /** The branch's id, which differs for one that was made again. */
  lineage: string;
  taken: string;
  /** When its last byte was stored. */
  completed?: string;
  serverVersion: string;
  revision?: string;
  /** Why Gel will not restore it, if that was plain when it was written. */
  defect?: string;
  blocks: number;
  rows: RowCounts;
  /** What the branch took on the server's disk, where that could be measured. */
  diskBytes?: number;
}

export const MANIFEST_SUFFIX = ".manifest.json";

/** For a dump without a manifest. */
export const UNPROVEN =
  "has no manifest, so its completeness cannot be proven. Every block matches its hash, and every table has its end";

const REQUIRED = {
  string: ["namespace", "instance", "branch", "backup", "lineage", "taken", "serverVersion", "sha256"],
  number: ["bytes", "blocks"],
  object: ["rows"],
};

export function parseManifest(text: string): Manifest {
  let fields: Record<string, unknown>;
  try {
    fields = { ...(JSON.parse(text) as object) };
  } catch {
    throw new BadDump("its manifest is not valid JSON");
  }
  if (typeof fields.format === "number" && fields.format > 1) {
    throw new BadDump(`its manifest has format ${fields.format}, which needs a newer release of gel-operator`);
  }
  const lacking = Object.entries(REQUIRED).flatMap(([type, names]) =>
    names.filter((name) => typeof fields[name] !== type || fields[name] === null),
  );
  if (fields.format !== 1) lacking.unshift("format");
  if (lacking.length > 0) throw new BadDump(`its manifest lacks ${lacking.join(", ")}`);
  return fields as unknown as Manifest;
}

/** Measures what passes through it. With `expected`, it throws at the end unless that is what passed. */
export class Digester {
  private readonly hash = createHash("sha256");
  private bytes = 0;

  constructor(private readonly expected?: Digest) {}

  get digest(): Digest {
    return { bytes: this.bytes, sha256: this.hash.copy().digest("hex") };
  }

  async *of(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
    for await (const chunk of chunks) {
      this.hash.update(chunk);
      this.bytes += chunk.length;
      yield chunk;
    }
    const { bytes, sha256 } = this.expected ?? this.digest;
    if (this.bytes !== bytes) throw new BadDump(`it has ${this.bytes} bytes, and was written with ${bytes}`);
    if (this.digest.sha256 !== sha256) throw new BadDump("its SHA-256 is not the one that it was written with");
  }
}
