import {
  mkdirSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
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
  return decode(bytes, origin).replace(/\r\n?/g, "\n");
}

/** Changes a file's text, and keeps its line ends and byte-order mark. */
export function editText(file: string, edit: (text: string) => string): void {
  const bytes = readBytes(file);
  const mark = bytes.toString("utf8", 0, 3) === "\uFEFF" ? "\uFEFF" : "";
  writeWhole(file, mark + edit(decode(bytes, shown(file)).replace(/\r(?!\n)/g, "\n")));
}

function decode(bytes: Uint8Array, origin: string): string {
  try {
    return decodeText(bytes);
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

/** A file that only this user can read, and that is gone when the process ends. */
export class ScratchFile implements Disposable {
  readonly path: string;
  private readonly remove = (): void => rmSync(path.dirname(this.path), { recursive: true, force: true });

  constructor(name: string, content: string) {
    this.path = path.join(mkdtempSync(path.join(tmpdir(), "gelctl-")), name);
    process.once("exit", this.remove);
    writeWhole(this.path, content, 0o600);
  }

  [Symbol.dispose](): void {
    process.off("exit", this.remove);
    this.remove();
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
