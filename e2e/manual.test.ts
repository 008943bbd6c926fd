import { existsSync, readFileSync } from "node:fs";
import path from "node:path";
import { expect, test } from "vitest";
import { stringify } from "yaml";
import { METHODS, supports, TRANSPORTS } from "../crds/constants/auth-methods.ts";
import { REASONS } from "../crds/constants/reasons.ts";
import { currentEntries } from "../scripts/compatibility/current.ts";
import { isOurs, MANIFESTS, objectsIn, PAGES, tracked } from "./manual/manifests.ts";
import { useNamespace } from "./support/cluster.ts";

const { kubectl } = await useNamespace();
const read = (file) => readFileSync(file, "utf8");
const anchorsOf = (page) =>
  [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

test("every link in the manual leads somewhere", () => {
  const links = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].map(([, file, anchor]) => ({ page, file, anchor })),
  );
  const broken = links.filter(({ page, file, anchor }) => {
    const target = file ? path.join(path.dirname(page), file) : page;
    return !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor));
  });
  expect(links.length).toBeGreaterThan(20);
  expect(broken).toEqual([]);
});

test("the API server accepts every resource in the manual and the examples", async () => {
  const ours = [...MANIFESTS.values()].flatMap(objectsIn).filter(isOurs);
  const input = ours
    .map((object) => stringify({ ...object, metadata: { ...object.metadata, namespace: undefined } }))
    .join("---\n");
  const accepted = await kubectl(["create", "--dry-run=server", "--validate=strict", "-o", "name", "-f", "-"], {
    input,
  });
  expect(accepted.split("\n")).toHaveLength(ours.length);
});

test("the table of authentication methods is the one that the tests run", () => {
  const rows = read("docs/access.md")
    .split("\n")
    .map((line) =>
      line
        .split("|")
        .slice(1, -1)
        .map((cell) => cell.trim()),
    );
  expect(rows).toContainEqual(["Transport", "Serves", ...METHODS.map((method) => `\`${method}\``)]);
  for (const [transport, { serves, defaults }] of Object.entries(TRANSPORTS)) {
    const cells = METHODS.map((method) =>
      defaults.includes(method) ? "**yes**" : supports(transport, method) ? "yes" : "",
    );
    expect(rows).toContainEqual([`\`${transport}\``, serves, ...cells]);
  }
});

test("the troubleshooting page has every reason once, and a remedy for each that can stall", () => {
  const [, remedies, harmless] = /^(.*)## Nothing to do\n(.*)$/s.exec(read("docs/troubleshooting.md"));
  const reasonsIn = (text) => [...text.matchAll(/`([A-Z]\w+)`/g)].map(([, reason]) => reason);
  const treated = reasonsIn(remedies.match(/^### .*/gm).join());
  const passing = reasonsIn(harmless.match(/^\|.*?\|/gm).join());
  expect([...treated, ...passing].sort()).toEqual(Object.keys(REASONS).sort());

  const sources = tracked("operator/*.ts").map(read).join();
  const stalling = [...sources.matchAll(/new Stalled\(\s*"(\w+)"/g)].map(([, reason]) => reason);
  expect(stalling).toContain("MigrationFailed");
  expect(stalling.filter((reason) => !treated.includes(reason))).toEqual([]);
});

test("every gelctl command and flag that the operating pages name exists", () => {
  const known = new Set(currentEntries().map(({ name }) => name));
  const text = ["install", "monitoring", "moving-in", "troubleshooting"].map((page) => read(`docs/${page}.md`)).join();
  const named = [...text.matchAll(/(?:^|`)(gelctl [^`#\n]+)/gm)].flatMap(([, line]) => {
    const words = line.trim().split(/ +/);
    const isGroup = known.has(`gelctl ${words[1]} create`) || known.has(`gelctl ${words[1]} init`);
    const command = words.slice(0, isGroup ? 3 : 2).join(" ");
    return [command, ...words.filter((word) => word.startsWith("--")).map((flag) => `${command} ${flag}`)];
  });
  expect(named.length).toBeGreaterThan(20);
  expect(named.filter((name) => !known.has(name))).toEqual([]);
});
