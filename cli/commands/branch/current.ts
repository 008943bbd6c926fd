import { requireProjectLink } from "../../project/link.ts";
import { print } from "../../terminal/messages.ts";

export function run(): void {
  print(requireProjectLink().branch);
}
