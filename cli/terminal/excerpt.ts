import { detailsOf } from "../../lib/gel/errors.ts";
import { lineAt } from "../../lib/gel/text.ts";
import { escapeControls } from "./messages.ts";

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
  const parts = [place ? excerpt(place, message) : message, details, hint && `Hint: ${hint}`];
  return escapeControls(parts.filter(Boolean).join("\n"), { keepLayout: true });
}

/** A line to follow the complaint, if the Branch's own role was refused what admin may do. */
export function adviceOnRights(error: unknown): string {
  const lacksRights = /does not have permission|permission denied|not allowed to|superuser/i.test(
    detailsOf(error).message,
  );
  return lacksRights ? "\nA Branch's own role only reads and writes data. Add --admin." : "";
}
