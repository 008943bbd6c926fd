apiVersion: gel-operator.dev/v1
kind: Instance
metadata:
  name: app
---
apiVersion: gel-operator.dev/v1
kind: Branch
metadata:
  name: notes
spec:
  instance: app
  migrations:
    configMaps: [notes-migrations]
  connection:
    # Lets a query read the signed-in user's identity, to make it a note's author.
    permissions: [ext::auth::perm::auth_read_user]
  config:
    auth:
      appName: Notes
      allowedRedirectUrls: ["http://localhost:3000"]
      emailPassword: { requireVerification: true }
    smtp:
      sender: notes@example.com
      username: notes
      passwordSecretRef: { name: smtp, key: password }
      # These three are for mailbox.yaml. For a real server, give its host and port, and STARTTLS or TLS.
      host: mailbox
      port: 2525
      security: PlainText
