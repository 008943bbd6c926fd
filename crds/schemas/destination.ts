import { z } from "zod";
import { exactlyOneOf, objectName, secretKeyRef, withRules } from "./fields.ts";

const s3 = withRules(
  z.object({
    bucket: z
      .string()
      .max(255)
      .regex(/^\w[\w.-]*$/)
      .describe("The name of a bucket that exists."),
    prefix: z.string().max(256).optional().describe("A folder in it."),
    endpoint: z
      .string()
      .max(512)
      .regex(/^https?:\/\/[^\s@]+$/)
      .optional()
      .describe("The URL of an S3-compatible server, which is asked in path style. Default: Amazon S3."),
    region: z.string().min(1).max(64).optional().describe("Default: us-east-1."),
    caSecretRef: secretKeyRef.optional().describe("The CA of the endpoint's certificate. Default: the public roots."),
    serverSideEncryption: z
      .enum(["AES256", "aws:kms"])
      .optional()
      .describe("Default: aws:kms if there is a `kmsKeyId`, else the bucket's own setting."),
    kmsKeyId: z.string().min(1).max(512).optional().describe("The KMS key to encrypt with."),
    credentialsSecretRef: z
      .object({ name: objectName.describe("A Secret in the same namespace.") })
      .optional()
      .describe("Static keys: AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and, if needed, AWS_SESSION_TOKEN."),
    serviceAccountName: objectName.optional().describe("A ServiceAccount that is bound to an IAM role."),
  }),
  exactlyOneOf("credentialsSecretRef", "serviceAccountName"),
  [
    "!has(self.kmsKeyId) || !has(self.serverSideEncryption) || self.serverSideEncryption == 'aws:kms'",
    "kmsKeyId goes with aws:kms",
  ],
);

export const destination = withRules(
  z.object({
    s3: s3.optional().describe("A bucket. Only this outlives the namespace."),
    volumeClaimName: objectName.optional().describe("A PersistentVolumeClaim of yours in the same namespace."),
  }),
  exactlyOneOf("s3", "volumeClaimName"),
);

export type Destination = z.infer<typeof destination>;

export const pathInDestination = withRules(z.string().min(1).max(1024), [
  "!self.matches('^/|(^|/)[.][.](/|$)')",
  "path is relative to the destination, without .. in it",
]);
