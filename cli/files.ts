import { mkdirSync, readFileSync, realpathSync, renameSync, rmSync, statSync, writeFileSync } from "node:fs";
import path from "node:path";
import { getSystemErrorMap } from "node:util";
import { decodeText, InvalidText } from "../lib/gel/text.ts";
import { Failure } from "./failure.ts";

export function readBytes(file: string): Buffer {
  try {
    return readFileSync(file);
  } catch (error) {
    throw fileFailure("read", file, error);
  }
}

/** The text of a user's file, in whichever encoding and with whichever line ends it was saved. */
export function readText(file: string): string {
  return textOf(readBytes(file), shown(file));
}

export function textOf(bytes: Uint8Array, origin: string): string {
  try {
    return decodeText(bytes).replace(/\r\n?/g, "\n");
  } catch (error) {
    throw error instanceof InvalidText ? new Failure(`${origin}: ${error.message}.`) : error;
  }
}

/** Writes all of a file or nothing. An existing one keeps its mode, unless one is given, and any link to it. */
export function writeWhole(file: string, content: string | Uint8Array, mode?: number): void {
  const existing = statSync(file, { throwIfNoEntry: false });
  const target = existing ? realpathSync(file) : file;
  const scratch = path.join(path.dirname(target), `.${path.basename(target)}.${process.pid}.tmp`);
  try {
    mkdirSync(path.dirname(target), { recursive: true });
    try {
      writeFileSync(scratch, content, { mode: mode ?? existing?.mode });
      renameSync(scratch, target);
    } finally {
      rmSync(scratch, { force: true });
    }
  } catch (error) {
    throw fileFailure("write", file, error);
  }
}

/** A path as a message shows it: from the working directory, where that is shorter. */
export function shown(file: string): string {
  const relative = path.relative(".", file) || ".";
  return relative.length <= file.length ? relative : file;
}

export function fileFailure(verb: string, file: string, error: unknown): Failure {
  const { errno = 0, message } = error as NodeJS.ErrnoException;
  return new Failure(`Cannot ${verb} ${shown(file)}: ${getSystemErrorMap().get(errno)?.[1] ?? message}.`);
}
