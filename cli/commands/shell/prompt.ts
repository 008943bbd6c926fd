import type { Branch } from "../../../crds/schemas/branch.ts";
import type { Transaction } from "../../../lib/gel/interactive/connection.ts";
import { paint } from "../../terminal/messages.ts";

/** Such as `app:production [protected] [tx]> `. */
export function promptFor({ metadata, spec }: Branch, transaction: Transaction, savepoint?: string): string {
  const inTransaction = {
    none: "",
    open: paint("yellow", savepoint === undefined ? "[tx]" : `[tx @${savepoint}]`),
    failed: paint("red", "[tx failed]"),
    lost: paint("red", "[tx lost]"),
  };
  const parts = [
    paint("bold", `${spec.instance}:${metadata.name}`),
    spec.protected && paint("red", "[protected]"),
    inTransaction[transaction],
  ];
  return `${parts.filter(Boolean).join(" ")}> `;
}
