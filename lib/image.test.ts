import { expect, test } from "vitest";
import { isFloating, readTag } from "./gel/version.ts";
import { parseImage, pinImage } from "./image.ts";

const DIGEST = `sha256:${"6".repeat(64)}`;

test.for([
  ["gel", "docker.io/library/gel", undefined, undefined],
  ["geldata/gel:7", "docker.io/geldata/gel", "7", undefined],
  ["index.docker.io/geldata/gel:7", "docker.io/geldata/gel", "7", undefined],
  ["localhost/gel:latest", "localhost/gel", "latest", undefined],
  ["registry:5000/gel", "registry:5000/gel", undefined, undefined],
  ["[::1]:5000/a/gel:7.2-rc.1", "[::1]:5000/a/gel", "7.2-rc.1", undefined],
  [`registry.example:7/gel@${DIGEST}`, "registry.example:7/gel", undefined, DIGEST],
  [`geldata/gel:7.1@${DIGEST}`, "docker.io/geldata/gel", "7.1", DIGEST],
])("%s is read as a container runtime does", ([image, repository, tag, digest]) =>
  expect(parseImage(image)).toEqual({ repository, tag, digest }),
);

test.for([
  ["gel:6", { major: 6 }, true],
  ["gel:7-postgis", { major: 7 }, true],
  ["gel:7.0", { major: 7, minor: 0 }, false],
  ["gel:v6.11", { major: 6, minor: 11 }, false],
  ["gel:7.2-rc.1", { major: 7, minor: 2 }, false],
  [`gel:7@${DIGEST}`, { major: 7 }, false],
  [`gel@${DIGEST}`, undefined, false],
  ["gel:latest", undefined, true],
  ["gel:6.0.3", undefined, true],
  ["gel:71", undefined, true],
  ["registry:6/gel", undefined, true],
])("%s says %j, and floats: %s", ([image, version, floats]) =>
  expect([readTag(image), isFloating(image)]).toEqual([version, floats]),
);

test.for([
  [`docker.io/geldata/gel@${DIGEST}`, `geldata/gel:7@${DIGEST}`],
  [`docker-pullable://geldata/gel@${DIGEST}`, `geldata/gel:7@${DIGEST}`],
  [`docker.io/library/import-2026-01-01@${DIGEST}`, "geldata/gel:7"],
  [DIGEST, "geldata/gel:7"],
  [undefined, "geldata/gel:7"],
])("the imageID %s gives %s", ([id, pinned]) => expect(pinImage("geldata/gel:7", id)).toBe(pinned));
