import { beforeAll, describe, expect, test } from "vitest";
import { eventually, realGel } from "../support/cluster.ts";
import { useFixture } from "../support/fixture.ts";
import { once } from "../support/once.ts";
import { Example } from "./example.ts";

const fixture = await useFixture();
const example = new Example("sign-in", fixture.name);
const password = "long enough";
let url;

function send(path, cookie = "", body?) {
  const headers = { "Content-Type": "application/json", cookie };
  return fetch(url + path, { method: body ? "POST" : "GET", headers, body: JSON.stringify(body) });
}
const cookieOf = (response) => response.headers.getSetCookie().at(-1).split(";")[0];

function mailTo(address) {
  return eventually(async () => {
    const log = await fixture.kubectl(["logs", "deployment/mailbox"]);
    const mails = (log.match(/^\{.*/gm) ?? []).map((line) => JSON.parse(line));
    return mails.find(({ to }) => to.includes(address)) ?? false;
  });
}

const built = once(() => example.follow("Build"));

test("the sign-in example type-checks and builds", () => built());

describe.runIf(realGel)("the sign-in example", () => {
  beforeAll(async () => {
    await built();
    await example.follow("Create the database");
    await example.loadImage("notes");
    await example.follow("Deploy");
    url = await example.forward("notes");
  }, 1_200_000);

  /** Gives the mail with the link. */
  const firstUser = once(async () => {
    await example.replay("Sign up");
    const mail = await mailTo("first@example.com");
    await example.replay("Follow the link");
    return mail;
  });

  /** Gives the user's cookie. */
  const secondUser = once(async () => {
    const email = "second@example.com";
    const verifier = cookieOf(await send("/sign-up", "", { email, password }));
    const [, link] = /http:\/\/localhost:3000(\/verify\S+)/.exec((await mailTo(email)).text);
    return cookieOf(await send(link, verifier));
  });

  test("a user gets in only through the mail, as its README shows", async () => {
    const mail = await firstUser();
    expect(mail).toMatchObject({ from: "notes@example.com", subject: "Verify your email for Notes" });
  });

  test("a verified user's password signs in, and no other", async () => {
    await firstUser();
    const email = "first@example.com";
    const token = cookieOf(await send("/sign-in", "", { email, password }));
    expect(await (await send("/notes", token)).json()).toEqual(["Only mine"]);
    expect((await send("/sign-in", "", { email, password: "another one" })).status).toBe(401);
  });

  test("another user sees only their own notes, and a bad token none", async () => {
    await firstUser();
    const token = await secondUser();
    await send("/notes", token, { text: "Also mine" });
    expect(await (await send("/notes", token)).json()).toEqual(["Also mine"]);

    expect((await send("/notes")).status).toBe(401);
    expect((await send("/notes", `${token.slice(0, -8)}AAAAAAAA`)).status).toBe(401);
  });

  test("the role needs its one permission, which opens no password hashes", async () => {
    await firstUser();
    await secondUser();
    const hashes = "select count(ext::auth::EmailPasswordFactor)";
    expect(await fixture.gel.query("notes", hashes)).toEqual([2]);
    expect(await example.json(["query", "--branch=notes", "-o", "json", hashes])).toEqual([0]);

    const token = cookieOf(await send("/sign-in", "", { email: "first@example.com", password }));
    await fixture.patch("branch", "notes", { spec: { connection: null } });
    await fixture.until.branch("notes");
    expect((await send("/notes", token, { text: "Has no author" })).status).toBe(500);
  });
});
