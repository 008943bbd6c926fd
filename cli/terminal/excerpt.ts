import { detailsOf } from "../../lib/gel/errors.ts";
import { lineAt } from "../../lib/gel/text.ts";

export interface Source {
  origin: string;
  text: string;
}

export interface Place extends Source {
  line: number;
  column: number;
}

export function placeAt(source: Source, offset: number): Place {
  const lineStart = source.text.slice(0, offset).lastIndexOf("\n") + 1;
  return { ...source, line: lineAt(source.text, offset), column: offset - lineStart + 1 };
}

export function offsetAt(text: string, line: number, column: number): number {
  return text.split("\n", line - 1).reduce((sum, earlier) => sum + earlier.length + 1, column - 1);
}

/** `file:line:column: message`, as editors read it, and the line with a mark under the column. */
export function excerpt({ origin, text, line, column }: Place, message: string): string {
  const source = (text.split("\n")[line - 1] ?? "").replace(/(?!\t)\p{Cc}/gu, "\uFFFD");
  const mark = `${source.slice(0, column - 1).replace(/[^\t]/g, " ")}^`;
  return `${origin}:${line}:${column}: ${message}\n  ${source}\n  ${mark}`;
}

/** The server's words about something that the user wrote, with its hint and details. */
export function serverComplaint(error: unknown, locate: (line: number, column: number) => Place | undefined): string {
  const { message, hint, details, line, column = 1 } = detailsOf(error);
  const place = line === undefined ? undefined : locate(line, column);
  return [place ? excerpt(place, message) : message, details, hint && `Hint: ${hint}`].filter(Boolean).join("\n");
}
