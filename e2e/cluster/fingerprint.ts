import { createHash } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import path from "node:path";

/** A short hash, fit for a tag or a directory name. */
export function fingerprint(...parts: (string | Buffer)[]): string {
  const hash = createHash("sha256");
  for (const part of parts) hash.update(`${part.length}:`).update(part);
  return hash.digest("hex").slice(0, 12);
}

/** Covers the name, mode and contents of every file under `directory`. */
export function fingerprintTree(directory: string): string {
  const files = readdirSync(directory, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => path.join(entry.parentPath, entry.name))
    .sort();
  return fingerprint(
    ...files.flatMap((file) => [
      path.relative(directory, file),
      String(statSync(file).mode & 0o100),
      readFileSync(file),
    ]),
  );
}

/** Stands in for the contents of a file that is too large to read on every run. */
export function fingerprintStat(file: string): string {
  const { size, mtimeMs } = statSync(file);
  return fingerprint(file, String(size), String(mtimeMs));
}
