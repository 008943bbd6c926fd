export interface Release {
  name: string;
  /** Where the operator runs. */
  namespace: string;
  /** The name of its Deployment, ServiceAccount and Lease. */
  fullName: string;
  /** A label selector for its pods. */
  selector: string;
  /** Whether it shares the cluster with the releases of other checkouts. */
  shared: boolean;
  /** Empty when it watches all namespaces. */
  watched: string[];
}

export const defaultReleaseName = "gel-operator";

const requested = process.env.GEL_TEST_RELEASE ?? "";
const shared = requested !== "";
const name = shared ? requested : defaultReleaseName;

if (shared && (name === defaultReleaseName || !/^[a-z]([a-z0-9-]{0,28}[a-z0-9])?$/.test(name))) {
  throw new Error(`GEL_TEST_RELEASE must be a DNS label of at most 30 characters, other than ${defaultReleaseName}.`);
}

/** The Helm release that this run tests. */
export const release: Release = {
  name,
  namespace: "gel-operator",
  fullName: name.includes("gel-operator") ? name : `${name}-gel-operator`,
  selector: `app.kubernetes.io/name=gel-operator,app.kubernetes.io/instance=${name}`,
  shared,
  watched: shared ? Array.from({ length: 8 }, (_, index) => `${name}-${index + 1}`) : [],
};
