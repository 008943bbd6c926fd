import { fileURLToPath } from "node:url";
import { print } from "../terminal/messages.ts";

/** This file and its bundle in dist/chunks are equally far from the package's root. */
export function run(): void {
  print(fileURLToPath(new URL("../../charts/gel-operator", import.meta.url)));
}
