import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import * as s3 from "@aws-sdk/client-s3";
import { conceal } from "../conceal.ts";
import { cuttingFor, partsOf } from "./parts.ts";
import { StorageError, type Store } from "./store.ts";

export interface Bucket {
  bucket: string;
  prefix?: string;
  /** Amazon's if absent. */
  endpoint?: string;
  region?: string;
  /** The system's roots if absent. */
  ca?: string;
  serverSideEncryption?: "AES256" | "aws:kms";
  kmsKeyId?: string;
  /** If absent, the SDK looks in the environment. */
  keys?: { accessKeyId: string; secretAccessKey: string; sessionToken?: string };
}

const RESUMPTIONS = 3;
const SLICE_BYTES = 2 ** 18;

const WAYS_OUT: [RegExp, string][] = [
  [/NoSuchBucket/, "Create the bucket, or correct its name."],
  [/InvalidAccessKeyId|SignatureDoesNotMatch|ExpiredToken|InvalidToken/, "Check the access keys."],
  [/CredentialsProviderError/, "Give access keys, or a ServiceAccount that is bound to a role."],
  [/AuthorizationHeaderMalformed/, "Check the region."],
  [/AccessDenied/, "Check the keys and the bucket's policy."],
  [/CERT|SELF_SIGNED|UNABLE_TO_VERIFY/, "Give the CA that signed the endpoint's certificate."],
  [/ENOTFOUND|EAI_AGAIN|ECONNREFUSED|EHOSTUNREACH|Timeout/, "Check the endpoint and the network."],
  [/Quota|StorageFull/, "Make room there."],
];

/** Objects under a prefix of an S3-compatible bucket. */
export class S3Store implements Store {
  private readonly client: s3.S3Client;
  private readonly prefix: string;

  /** `signal` ends what is running, but not the clearing up after it. */
  constructor(
    private readonly destination: Bucket,
    private readonly signal?: AbortSignal,
  ) {
    const { endpoint, region = "us-east-1", keys, ca, prefix = "" } = destination;
    this.prefix = prefix.replace(/^\/+/, "").replace(/(?<=[^/])\/*$/, "/");
    // The SDK prints its plans for the Node version in use, which are no concern of whoever runs this.
    process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = "true";
    this.client = new s3.S3Client({
      endpoint,
      region,
      credentials: keys,
      forcePathStyle: endpoint !== undefined,
      followRegionRedirects: true,
      maxAttempts: 5,
      // Many servers refuse the SDK's newer checksums. All of them check Content-MD5.
      requestChecksumCalculation: "WHEN_REQUIRED",
      responseChecksumValidation: "WHEN_REQUIRED",
      // With this header the SDK opens a connection of its own, which does not know the CA.
      expectContinueHeader: false,
      requestHandler: { connectionTimeout: 10_000, socketTimeout: 120_000, httpsAgent: { ca, keepAlive: true } },
    });
    // Over TLS, Content-MD5 protects a part, so it need not be hashed a second time for its signature.
    if (!endpoint?.startsWith("http:"))
      this.client.middlewareStack.add((next) => (args) => next({ ...args, request: withUnsignedBody(args.request) }), {
        step: "build",
      });
    // The last step, so that signing and retrying still see a buffer.
    this.client.middlewareStack.add((next) => (args) => next({ ...args, request: inSlices(args.request) }), {
      step: "deserialize",
      priority: "low",
    });
  }

  /**
   * Not `@aws-sdk/lib-storage`, which allocates for every part and cannot grow them. Its parts of 5 MiB limit a dump to
   * 48 GiB. With one of 16 MiB at a time, a 500 MB upload peaks at 165 MiB, against 106 MiB here and a target of 150.
   */
  async write(
    path: string,
    chunks: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
    expectedBytes?: number,
  ): Promise<void> {
    const { kmsKeyId, serverSideEncryption = kmsKeyId === undefined ? undefined : "aws:kms" } = this.destination;
    const object = this.objectAt(path);
    const encrypted = { ...object, ServerSideEncryption: serverSideEncryption, SSEKMSKeyId: kmsKeyId };
    const failed = new AbortController();
    const options = { abortSignal: AbortSignal.any([failed.signal, ...(this.signal ? [this.signal] : [])]) };
    const attempt = <T>(request: Promise<T>): Promise<T> => this.explained("write", path, request);

    await this.abortUploads(path).catch(() => undefined);
    let upload: (typeof object & { UploadId: string | undefined }) | undefined;
    const cutting = cuttingFor(expectedBytes);
    const parts: Promise<s3.CompletedPart>[] = [];
    try {
      for await (const { body: Body, isLast } of partsOf(chunks, cutting)) {
        const content = { Body, ContentMD5: createHash("md5").update(Body).digest("base64") };
        if (isLast && !upload) {
          await attempt(this.client.send(new s3.PutObjectCommand({ ...encrypted, ...content }), options));
          return;
        }
        upload ??= {
          ...object,
          UploadId: (await attempt(this.client.send(new s3.CreateMultipartUploadCommand(encrypted)))).UploadId,
        };
        const PartNumber = parts.length + 1;
        const part = new s3.UploadPartCommand({ ...upload, ...content, PartNumber });
        const sent = attempt(this.client.send(part, options)).then(({ ETag }) => ({ PartNumber, ETag }));
        sent.catch(() => undefined);
        parts.push(sent);
        await parts.at(-cutting.buffers);
      }
      const complete = { ...object, UploadId: upload?.UploadId, MultipartUpload: { Parts: await Promise.all(parts) } };
      await attempt(this.client.send(new s3.CompleteMultipartUploadCommand(complete), options));
    } catch (error) {
      failed.abort();
      await Promise.allSettled(parts);
      // If this fails too, the next write or removal does it; the first error is the one to report.
      if (upload) await this.client.send(new s3.AbortMultipartUploadCommand(upload)).catch(() => undefined);
      throw error;
    }
  }

  async read(path: string): Promise<AsyncIterable<Uint8Array> | undefined> {
    const opened = this.get(path, {}).catch((error: unknown) => {
      if (!(error instanceof s3.NoSuchKey)) throw error;
    });
    const response = await this.explained("read", path, opened);
    return response ? this.chunksOf(path, response) : undefined;
  }

  async remove(path: string): Promise<void> {
    const deleted = this.client.send(new s3.DeleteObjectCommand(this.objectAt(path))).catch((error: unknown) => {
      // Google Cloud Storage answers so where Amazon reports success.
      if ((error as Error).name !== "NoSuchKey") throw error;
    });
    await this.explained("delete", path, deleted);
    // Not every server or policy allows a listing of uploads.
    await this.abortUploads(path).catch(() => undefined);
  }

  async writtenAt(path: string): Promise<Date | undefined> {
    const command = new s3.HeadObjectCommand(this.objectAt(path));
    return (await this.explained("read", path, this.client.send(command))).LastModified;
  }

  /** The paths of all files, or of those under a folder. */
  async list(folder = ""): Promise<string[]> {
    const keys = async (): Promise<string[]> => {
      const found: string[] = [];
      const pages = s3.paginateListObjectsV2(
        { client: this.client },
        { Bucket: this.destination.bucket, Prefix: this.prefix + (folder && `${folder}/`) },
      );
      for await (const { Contents = [] } of pages) found.push(...Contents.map(({ Key = "" }) => Key));
      return found;
    };
    return (await this.explained("list", folder, keys())).map((key) => key.slice(this.prefix.length));
  }

  /** A download lies idle while the server builds a schema, often for longer than the other side waits. */
  private async *chunksOf(path: string, first: s3.GetObjectCommandOutput): AsyncGenerator<Uint8Array> {
    let response = first;
    let offset = 0;
    let failures = 0;
    for (;;) {
      try {
        for await (const chunk of response.Body as AsyncIterable<Uint8Array>) {
          offset += chunk.length;
          failures = 0;
          yield chunk;
        }
        return;
      } catch (error) {
        if (offset === first.ContentLength) return;
        if (++failures > RESUMPTIONS) throw this.failure("read", path, error);
      }
      response = await this.explained("read", path, this.get(path, { Range: `bytes=${offset}-`, IfMatch: first.ETag }));
    }
  }

  private get(path: string, part: { Range?: string; IfMatch?: string }): Promise<s3.GetObjectCommandOutput> {
    return this.client.send(new s3.GetObjectCommand({ ...this.objectAt(path), ...part }), { abortSignal: this.signal });
  }

  private async abortUploads(path: string): Promise<void> {
    const { Bucket, Key } = this.objectAt(path);
    const { Uploads = [] } = await this.client.send(new s3.ListMultipartUploadsCommand({ Bucket, Prefix: Key }));
    for (const { UploadId } of Uploads.filter((upload) => upload.Key === Key)) {
      await this.client.send(new s3.AbortMultipartUploadCommand({ Bucket, Key, UploadId }));
    }
  }

  private objectAt(path: string): { Bucket: string; Key: string } {
    return { Bucket: this.destination.bucket, Key: this.prefix + path };
  }

  private explained<T>(verb: string, path: string, request: Promise<T>): Promise<T> {
    return request.catch((error: unknown) => {
      throw this.failure(verb, path, error);
    });
  }

  private failure(verb: string, path: string, error: unknown): StorageError {
    const { name, code = name, message } = error as NodeJS.ErrnoException;
    const way = WAYS_OUT.find(([pattern]) => pattern.test(code))?.[1] ?? "";
    const { accessKeyId, secretAccessKey, sessionToken } = this.destination.keys ?? {};
    const cause = conceal(message, { accessKeyId, secretAccessKey, sessionToken })
      .replace(/\.?\n.*|\.$/s, "")
      .slice(0, 300);
    const url = `s3://${this.destination.bucket}/${this.prefix}${path}`;
    return new StorageError(`Cannot ${verb} ${url}: ${cause} (${code}). ${way}`.trim());
  }
}

function withUnsignedBody(request: unknown): unknown {
  const { headers } = request as { headers: Record<string, string> };
  if (Object.keys(headers).some((name) => name.toLowerCase() === "content-md5"))
    headers["x-amz-content-sha256"] = "UNSIGNED-PAYLOAD";
  return request;
}

/** TLS encrypts each write into new memory, which for a whole part is slow to get. */
function inSlices(request: unknown): unknown {
  const { body } = request as { body?: unknown };
  if (!Buffer.isBuffer(body) || body.length <= SLICE_BYTES) return request;
  const starts = Array.from({ length: Math.ceil(body.length / SLICE_BYTES) }, (_, index) => index * SLICE_BYTES);
  return { ...(request as object), body: Readable.from(starts.map((at) => body.subarray(at, at + SLICE_BYTES))) };
}
