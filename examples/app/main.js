import { createClient } from "gel";

// The client finds the address, the credentials and the CA in the environment, where envFrom puts them.
const client = createClient();
try {
  console.log(await client.queryJSON(process.argv[2] ?? "select sys::get_current_branch()"));
} catch (error) {
  console.error(String(error));
  process.exitCode = 1;
} finally {
  await client.close();
}
