import { Failure } from "../../failure.ts";
import { removeProjectLink } from "../../project/link.ts";
import { findProjectRoot } from "../../project/location.ts";
import { tell } from "../../terminal/messages.ts";

export function run(): void {
  const root = findProjectRoot();
  if (root === undefined || !removeProjectLink(root)) throw new Failure("gelctl has not linked this directory.");
  tell(
    "Unlinked the project. Its Instance and Branch are as they were; gelctl instance unlink removes the credentials.",
  );
}
