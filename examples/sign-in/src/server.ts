import { Auth, UserError } from "@gel/auth-core";
import cookieParser from "cookie-parser";
import express, { type NextFunction, type Request, type Response } from "express";
import { createClient, QueryAssertionError, type Client } from "gel";
import { z } from "zod";

// Where browsers reach this server. The Branch lists it in allowedRedirectUrls.
const publicUrl = process.env.PUBLIC_URL ?? "http://localhost:3000";
const cookieOptions = { httpOnly: true, sameSite: "lax", secure: publicUrl.startsWith("https:") } as const;
const login = z.object({ email: z.email(), password: z.string().min(8) });

const client = createClient();
const auth = Auth.create(client);
const app = express().use(express.json(), cookieParser());

/** Gel checks the token, and its access policies then see who is asking. */
function clientOf(request: Request): Client {
  const token: unknown = request.cookies.token;
  if (typeof token !== "string") throw new UserError("Sign in first.");
  return client.withGlobals({ "ext::auth::client_token": token });
}

app.post("/sign-up", async (request, response) => {
  const { email, password } = login.parse(request.body);
  const { verifier } = await (await auth).signupWithEmailPassword(email, password, `${publicUrl}/verify`);
  response.cookie("verifier", verifier, cookieOptions).sendStatus(202);
});

app.get("/verify", async (request, response) => {
  const link = z.object({ verification_token: z.string() }).parse(request.query);
  const { verifier } = z.object({ verifier: z.string("Open the link where you signed up.") }).parse(request.cookies);
  const { auth_token } = await (await auth).verifyEmailPasswordSignup(link.verification_token, verifier);
  response.clearCookie("verifier").cookie("token", auth_token, cookieOptions).sendStatus(204);
});

app.post("/sign-in", async (request, response) => {
  const { email, password } = login.parse(request.body);
  const { auth_token } = await (await auth).signinWithEmailPassword(email, password);
  response.cookie("token", auth_token, cookieOptions).sendStatus(204);
});

app.get("/notes", async (request, response) => {
  response.json(await clientOf(request).query("select Note.text"));
});

app.post("/notes", async (request, response) => {
  const note = z.object({ text: z.string().min(1) }).parse(request.body);
  const insert = "insert Note { text := <str>$text, author := global ext::auth::ClientTokenIdentity }";
  await clientOf(request).execute(insert, note);
  response.sendStatus(201);
});

app.use((error: unknown, _request: Request, response: Response, next: NextFunction) => {
  if (error instanceof z.ZodError) response.status(400).json({ error: z.prettifyError(error) });
  else if (error instanceof UserError) response.status(401).json({ error: error.message });
  else if (error instanceof QueryAssertionError) response.status(401).json({ error: "Sign in again." });
  else next(error);
});

app.listen(3000);
process.once("SIGTERM", () => process.exit());
