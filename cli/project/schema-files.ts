import path from "node:path";
import { detailsOf } from "../../lib/gel/errors.ts";
import { SchemaRejected } from "../../lib/gel/migrations/draft.ts";
import { SyntaxProblem, tokenize, type Token } from "../../lib/gel/migrations/tokenizer.ts";
import { lineAt } from "../../lib/gel/text.ts";
import { Failure } from "../failure.ts";
import { readText, shown } from "../files.ts";
import { excerpt, placeAt, serverComplaint, type Place, type Source } from "../terminal/excerpt.ts";
import { filesIn } from "./migration-files.ts";

const CLOSERS: Record<string, string> = { "{": "}", "(": ")", "[": "]" };

export function isSchemaFile(name: string): boolean {
  return /^[^.].*\.(gel|esdl)$/.test(name);
}

/** The schema files of a directory, joined into the one text that the server takes. */
export class Schema {
  readonly sdl: string;

  private constructor(readonly files: Source[]) {
    // A file's last declaration needs no semicolon.
    this.sdl = files.map(({ text }) => `${text}\n;`).join("\n");
  }

  static read(schemaDir: string): Schema {
    const paths = filesIn(schemaDir, isSchemaFile).map((name) => path.join(schemaDir, name));
    // No files would be a schema with nothing in it, and a migration that drops everything.
    if (paths.length === 0) throw new Failure(`${shown(schemaDir)} has no .gel file. Add one, or give --schema-dir.`);
    return new Schema(paths.map((file) => checked({ origin: shown(file), text: readText(file) })));
  }

  /** By each file's name. */
  static of(texts: Map<string, string>): Schema {
    return new Schema([...texts].map(([origin, text]) => ({ origin, text })));
  }

  /** Runs work that sends the schema. A complaint about it becomes a failure with its file, line and column. */
  async blaming<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof SchemaRejected)) throw error;
      const complaint = serverComplaint(error.cause, (line, column) => this.locate(line - 1, column));
      throw new Failure(
        detailsOf(error.cause).line === undefined ? `The schema is not valid: ${complaint}` : complaint,
      );
    }
  }

  locate(lineInSdl: number, column: number): Place | undefined {
    let line = lineInSdl;
    for (const file of this.files) {
      const lines = lineAt(file.text, file.text.length);
      if (line <= lines) return line < 1 ? undefined : { ...file, line, column };
      if (line === lines + 1) return placeAt(file, file.text.trimEnd().length);
      line -= lines + 1;
    }
    return undefined;
  }
}

/** An open string or bracket would swallow the next file, and the server would blame that one. */
function checked(file: Source): Source {
  try {
    const open: Token[] = [];
    for (const token of tokenize(file.text)) {
      if (/^[({[]$/.test(token.text)) open.push(token);
      else if (/^[)}\]]$/.test(token.text) && CLOSERS[open.pop()?.text ?? ""] !== token.text) {
        throw new SyntaxProblem(file.text, token.offset, `unexpected ${token.text}`);
      }
    }
    const unclosed = open.at(-1);
    if (unclosed) throw new SyntaxProblem(file.text, unclosed.offset, `this ${unclosed.text} is never closed`);
    return file;
  } catch (error) {
    throw error instanceof SyntaxProblem ? new Failure(excerpt(placeAt(file, error.offset), error.problem)) : error;
  }
}
