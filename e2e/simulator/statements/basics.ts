import { TransactionError } from "gel/dist/errors/index.js";
import { VERSION } from "../model.ts";
import { Refusal } from "../refusal.ts";
import type { Statement } from "./statement.ts";

export const ROLLBACK: Statement = {
  text: "rollback",
  needs: "transaction",
  run: ({ transaction }) => {
    transaction.content = transaction.base;
    transaction.explicit = false;
  },
};

export const BASICS: Statement[] = [
  ...[true, false, 1].map((value) => ({ text: `select ${String(value)}`, run: () => [value] })),
  { text: "select sys::get_current_branch()", run: ({ client }) => [client.branch.name] },
  { text: "select sys::get_version_as_str()", run: () => [VERSION] },
  { text: "select (select sys::ExtensionPackage filter not .builtin).name", run: () => [] },
  {
    text: "start transaction $rest",
    needs: "transaction",
    run: ({ transaction }) => {
      if (transaction.explicit) throw new Refusal(TransactionError, "already in transaction");
      transaction.explicit = true;
    },
  },
  {
    text: "commit",
    needs: "transaction",
    run: ({ transaction }) => {
      if (!transaction.explicit) throw new Refusal(TransactionError, "cannot commit: not in transaction");
      transaction.explicit = false;
    },
  },
  ROLLBACK,
];
