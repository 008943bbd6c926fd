import { InvalidReferenceError } from "gel/dist/errors/index.js";
import type { Content } from "../model.ts";
import { Refusal } from "../refusal.ts";
import type { Context, Statement } from "./statement.ts";

export const STATE_TABLE: Statement[] = [
  {
    text: "select (select Entry filter .key = $string).value",
    run: (context, key) => entriesOf(context).flatMap((entry) => (entry.key === key ? [entry.value] : [])),
  },
  { text: "select Entry { key, value } filter true", run: entriesOf },
  { text: "select Entry { key, value } filter .key = $string", run: withKeys },
  { text: "select Entry { key, value } filter .key in {$string, $string, $string}", run: withKeys },
  {
    text: "select Entry { key, value } filter find(.key, $string) = 0",
    run: (context, prefix) => entriesOf(context).filter(({ key }) => key.startsWith(prefix)),
  },
  {
    text: "select Entry { key, value } filter find(.key, $string) != 0",
    run: withoutPrefix,
  },
  {
    text: "delete Entry filter find(.key, $string) = 0",
    needs: "data",
    run: (context, prefix) => void (context.content.entries = withoutPrefix(context, prefix)),
  },
  {
    text: `with value := $string insert Entry { key := $string, value := value }
           unless conflict on .key else (update Entry set { value := value })`,
    needs: "data",
    run: (context, value, key) => {
      remove(context, key);
      context.content.entries.push({ key, value });
    },
  },
  { text: "delete Entry filter .key = $string", needs: "data", run: remove },
];

function withKeys(context: Context, ...keys: string[]): Content["entries"] {
  return entriesOf(context).filter(({ key }) => keys.includes(key));
}

function withoutPrefix(context: Context, prefix: string): Content["entries"] {
  return entriesOf(context).filter(({ key }) => !key.startsWith(prefix));
}

function remove(context: Context, key: string): void {
  context.content.entries = entriesOf(context).filter((entry) => entry.key !== key);
}

function entriesOf({ content }: Context): Content["entries"] {
  if (content.schema.types.includes("default::Entry")) return content.entries;
  throw new Refusal(InvalidReferenceError, "object type or alias 'default::Entry' does not exist");
}
