// node git-host.js DIRECTORY PORT. Serves its repositories over HTTP, and their `pull/N` branches as GitHub's pull requests.
import { execFileSync, spawn } from "node:child_process";
import http from "node:http";
import path from "node:path";
import { buffer } from "node:stream/consumers";

const [root = "", port] = process.argv.slice(2);

function pullRequestsOf(repository: string): object[] {
  const args = ["for-each-ref", "--format=%(objectname) %(refname:short)", "refs/heads/pull"];
  const lines = execFileSync("git", args, { cwd: path.join(root, `${repository}.git`), encoding: "utf8" });
  return [...lines.matchAll(/(\w+) (pull\/(\d+))/g)].map(([, sha, ref, number]) => ({
    number: Number(number),
    title: ref,
    head: { ref, sha },
    base: { ref: "main" },
    user: { login: "example" },
  }));
}

async function serve(request: http.IncomingMessage, response: http.ServerResponse): Promise<unknown> {
  const { pathname, search } = new URL(request.url ?? "", "http://localhost");
  const repository = /\/repos\/\w+\/(\w+)\/pulls$/.exec(pathname)?.[1];
  if (repository !== undefined) return response.end(JSON.stringify(pullRequestsOf(repository)));

  const env = {
    PATH: process.env.PATH,
    GIT_PROJECT_ROOT: root,
    GIT_HTTP_EXPORT_ALL: "1",
    PATH_INFO: pathname,
    QUERY_STRING: search.slice(1),
    REQUEST_METHOD: request.method,
    CONTENT_TYPE: request.headers["content-type"],
    HTTP_CONTENT_ENCODING: request.headers["content-encoding"],
  };
  const backend = spawn("git", ["http-backend"], { env });
  request.pipe(backend.stdin).on("error", () => undefined);
  const output = await buffer(backend.stdout);
  const end = output.indexOf("\r\n\r\n");
  const head = output.toString("latin1", 0, end);
  response.statusCode = Number(/^Status: (\d+)/m.exec(head)?.[1] ?? 200);
  response.setHeader("content-type", /^Content-Type: (.*)/m.exec(head)?.[1] ?? "text/plain");
  return response.end(output.subarray(end + 4));
}

http.createServer((request, response) => void serve(request, response)).listen(Number(port), "127.0.0.1");
