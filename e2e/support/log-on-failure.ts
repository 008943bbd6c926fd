import { afterEach } from "vitest";
import { operatorLog } from "../cluster/install.ts";

afterEach(async ({ task }) => {
  if (task.result?.state === "fail") console.error(`The operator's recent log:\n${await operatorLog()}`);
});
