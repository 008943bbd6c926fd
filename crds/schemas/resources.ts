import { z } from "zod";
import { quantity } from "./fields.ts";

const amounts = z.record(z.string(), quantity);

export const resources = z.object({
  requests: amounts.optional().describe("Default: 1Gi of memory and 100m of CPU."),
  limits: amounts.optional().describe("None by default."),
});
