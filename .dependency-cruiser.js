/** Each imports only from those after it. docs/architecture.md says what they are for. */
const LAYERS = [
  "(main|watches|options|platform)\\.ts|metrics/",
  "controllers/",
  "backups/",
  "provision/",
  "server/",
  "backend/",
  "jobs/",
  "manifests/|pki/",
  "runtime/",
  "worker/",
].map((paths) => `^operator/(?:${paths})`);

/** Unit tests may build their subject with anything. */
const never = (name, from, to, pathNot) => ({
  name,
  severity: "error",
  from: { path: from, pathNot: "\\.test\\.ts$" },
  to: { path: to, pathNot },
});

export default {
  forbidden: [
    { name: "no-circle", severity: "error", from: {}, to: { circular: true } },
    {
      name: "no-file-outside-the-layers",
      severity: "error",
      from: {},
      to: { path: "^operator/", pathNot: [...LAYERS] },
    },
    ...LAYERS.slice(1).map((layer, index) => never("no-upward-import", layer, LAYERS.slice(0, index + 1))),
    never(
      "no-other-controller",
      "^operator/controllers/([^/]+)/",
      "^operator/controllers/",
      "^operator/controllers/$1/",
    ),
    never(
      "no-other-backend",
      "^operator/backend/([^/]+)/",
      "^operator/backend/[^/]+/",
      "^operator/backend/($1|tenant)/",
    ),
    never("backends-behind-their-interface", "^operator/(?!backend/)", "^operator/backend/[^/]+/"),
    never(
      "status-only-in-controllers",
      "^operator/(?!controllers/|runtime/)",
      "^operator/runtime/(status|task-slot|reconcile-scope)",
    ),
    never("runtime-knows-no-gel", "^operator/runtime/", "^lib/gel/", "^lib/gel/(errors|text)\\.ts"),
    never("operator-and-cli-apart", "^(operator|cli)/", "^(operator|cli|e2e|scripts)/", "^$1/"),
    never("crds-on-lib-alone", "^crds/", "^(operator|cli|e2e|scripts)/"),
    never("each-lib-alone", "^lib/([^/]+)/", "^(lib/[^/]+|crds|operator|cli|e2e|scripts)/", "^lib/$1/"),
    never("scripts-without-tests", "^scripts/", "^e2e/"),
  ],
  options: { tsPreCompilationDeps: true, includeOnly: "^(operator|cli|crds|lib|scripts|e2e)/" },
};
