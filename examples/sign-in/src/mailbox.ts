// An SMTP server that delivers nothing. It prints each mail as a line of JSON.
import { buffer } from "node:stream/consumers";
import PostalMime from "postal-mime";
import { SMTPServer } from "smtp-server";

const server = new SMTPServer({
  disabledCommands: ["STARTTLS"],
  allowInsecureAuth: true,
  disableReverseLookup: true,
  onAuth({ username, password }, _session, done) {
    if (password === process.env.SMTP_PASSWORD) done(null, { user: username });
    else done(new Error("Wrong password."));
  },
  onData(stream, { envelope }, done) {
    const to = envelope.rcptTo.map(({ address }) => address);
    buffer(stream)
      .then((raw) => PostalMime.parse(raw))
      .then(({ from, subject, text }) => console.log(JSON.stringify({ from: from?.address, to, subject, text })))
      .then(() => done(), done);
  },
});

// A readiness probe hangs up without a word, which counts as an error.
server.on("error", (error) => console.error(error.message));
server.listen(2525);
process.once("SIGTERM", () => process.exit());
