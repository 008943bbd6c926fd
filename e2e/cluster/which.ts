import { existsSync } from "node:fs";
import path from "node:path";

/** Debian leaves the sbin directories out of PATH in some root shells. */
export const systemPath: string = [process.env.PATH, "/usr/sbin", "/sbin"].join(path.delimiter);

export function which(program: string): string | undefined {
  return systemPath
    .split(path.delimiter)
    .map((directory) => path.join(directory, program))
    .find((file) => existsSync(file));
}
