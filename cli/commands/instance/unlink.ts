import { Failure, usageFailure } from "../../failure.ts";
import { findLink, LINK_NAME, removeLink } from "../../project/instance-link.ts";
import { findProjectLink } from "../../project/link.ts";
import { tell } from "../../terminal/messages.ts";

export function run(_: unknown, named: string | undefined): void {
  const name = named ?? findProjectLink()?.linkName;
  if (name === undefined) throw usageFailure("Outside a project, name the link.");
  if (!LINK_NAME.test(name) || !findLink(name)) throw new Failure(`gelctl has made no link called ${name}.`);
  removeLink(name);
  tell(`Removed the credentials of ${name} from this machine. The Instance is as it was.`);
}
