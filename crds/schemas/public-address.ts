import { z } from "zod";
import { GEL_PORT } from "../constants/names.ts";
import { dnsLabel, objectName, withRules } from "./fields.ts";

const LABEL = "[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?";

/** Clients send no TLS server name for an IP address, so a Gateway could not route them. */
const host = withRules(
  z.string().max(253),
  [
    `self.matches('^${LABEL}([.]${LABEL})+$')`,
    "host is a full DNS name in lower case, such as db.example.com, with no scheme, port or wildcard",
  ],
  ["!self.matches('[.][0-9]+$')", "host cannot be an IP address: give that address a DNS name"],
);

const gateway = z.object({
  name: objectName.describe("The Gateway's name."),
  namespace: dnsLabel.optional().describe("The Gateway's namespace. Default: the Instance's."),
  sectionName: objectName.optional().describe("One of its listeners. Default: all that admit the route."),
});

export const publicAddress = z.object({
  host: host.describe("The DNS name that clients connect to. It joins the generated certificate."),
  port: z
    .int32()
    .min(1)
    .max(65_535)
    .optional()
    .describe(
      `The port that clients connect to. Without \`gateway\`, a LoadBalancer Service listens on it too. Default: ${GEL_PORT}.`,
    ),
  gateway: gateway
    .optional()
    .describe("A Gateway that passes TLS through, for a TLSRoute `<instance>-gel`. Without it, use `service`."),
});

export type PublicAddress = z.infer<typeof publicAddress>;
export type GatewayRef = z.infer<typeof gateway>;
