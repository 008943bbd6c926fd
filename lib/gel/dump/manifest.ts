import { createHash } from "node:crypto";
import type { Slot } from "../settings/config.ts";
import { decryptJson, encryptJson } from "./encryption.ts";
import { BadDump } from "./file.ts";
import { totalOf, type RowCounts } from "./inventory.ts";
import { missingKey, nameOfKey, type Keyring } from "./keys.ts";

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
  /** The public key, if the dump is encrypted. `bytes` and `sha256` are then those of the encrypted file. */
  encryptedTo?: string;
  /** With `encryptedTo`: the private fields, as JSON in the age format and then in base64. */
  encryptedFields?: string;
}

/** They name the schema's types and the addresses of webhooks. */
type PrivateFields = Pick<Manifest, "rows" | "managedConfig" | "defect">;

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

/** The manifest of an encrypted dump shows only what it takes to choose a backup without the key. */
export async function encryptManifest(manifest: Manifest, recipient: string): Promise<Manifest> {
  const { rows, managedConfig, defect, ...open } = manifest;
  const hidden: PrivateFields = { rows, managedConfig, defect };
  return {
    ...open,
    rows: { total: totalOf(rows) },
    defect: defect && "Gel will refuse its schema",
    encryptedTo: nameOfKey(recipient),
    encryptedFields: await encryptJson(hidden, recipient),
  };
}

/** Throws `WrongKey` if the keyring cannot open the manifest's dump. */
export async function decryptManifest(manifest: Manifest, keyring: Keyring): Promise<Manifest> {
  const { encryptedTo, encryptedFields } = manifest;
  if (encryptedTo === undefined || encryptedFields === undefined) return manifest;
  const missing = missingKey(keyring, encryptedTo);
  if (missing) throw missing;
  return { ...manifest, ...((await decryptJson(encryptedFields, keyring)) as PrivateFields) };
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
