import { hasConda } from "../conda.ts";
import { inState, kubeconfig } from "../paths.ts";
import { cniConfig, containerdConfig, containerdSocket } from "./containerd.ts";
import { pki } from "./credentials.ts";
import { nodeAddress, podRange, serviceRange } from "./network.ts";

export const nodeName = "node";

/** Programs by name, with their arguments. They run in the state directory. */
export type Components = Record<string, string[]>;

const kubeletConfig = {
  apiVersion: "kubelet.config.k8s.io/v1beta1",
  kind: "KubeletConfiguration",
  containerRuntimeEndpoint: `unix://${containerdSocket}`,
  cgroupDriver: "cgroupfs",
  failCgroupV1: false,
  failSwapOn: false,
  oomScoreAdj: 0,
  maxOpenFiles: 16384,
  maxPods: 200,
  clusterDNS: [nodeAddress],
  clusterDomain: "cluster.local",
  resolvConf: "",
  podLogsDir: inState("pod-logs"),
  // An image that is collected cannot be pulled again.
  imageGCHighThresholdPercent: 100,
  evictionHard: { "memory.available": "100Mi" },
  // Kubernetes 1.34 has this off, and later versions have it on.
  ...(hasConda && { featureGates: { KubeletCrashLoopBackOffMax: true } }),
  crashLoopBackOff: { maxContainerRestartPeriod: "5s" },
  authentication: { x509: { clientCAFile: pki("ca.crt") } },
};

export const configFiles: Record<string, string> = {
  "containerd.toml": containerdConfig,
  "cni/10-bridge.conflist": cniConfig,
  "kubelet.json": JSON.stringify(kubeletConfig),
  Corefile: `cluster.local:53 {\n  kubernetes cluster.local {\n    kubeconfig ${kubeconfig}\n  }\n}\n`,
};

export function foundation(apiPort: number): Components {
  return {
    etcd: ["--data-dir=etcd", "--unsafe-no-fsync"],
    containerd: ["--config=containerd.toml"],
    "kube-apiserver": [
      "--etcd-servers=http://127.0.0.1:2379",
      `--advertise-address=${nodeAddress}`,
      `--secure-port=${apiPort}`,
      `--tls-cert-file=${pki("api.crt")}`,
      `--tls-private-key-file=${pki("api.key")}`,
      `--client-ca-file=${pki("ca.crt")}`,
      `--kubelet-client-certificate=${pki("admin.crt")}`,
      `--kubelet-client-key=${pki("admin.key")}`,
      "--kubelet-preferred-address-types=InternalIP",
      `--service-account-key-file=${pki("service-accounts.key")}`,
      `--service-account-signing-key-file=${pki("service-accounts.key")}`,
      "--service-account-issuer=https://kubernetes.default.svc",
      `--service-cluster-ip-range=${serviceRange}`,
      "--authorization-mode=RBAC",
      // OpenShift has this on, and it asks more of the operator's RBAC.
      "--enable-admission-plugins=OwnerReferencesPermissionEnforcement",
      // Tests imitate webhooks with these policies, which Kubernetes 1.34 has in beta and off.
      ...(hasConda
        ? ["--feature-gates=MutatingAdmissionPolicy=true", "--runtime-config=admissionregistration.k8s.io/v1beta1=true"]
        : []),
    ],
  };
}

const asAdmin = `--kubeconfig=${kubeconfig}`;
const alone = [asAdmin, "--leader-elect=false", "--secure-port=0"];

/** These start once the API server answers. */
export const apiClients: Components = {
  "kube-controller-manager": [
    ...alone,
    `--service-account-private-key-file=${pki("service-accounts.key")}`,
    `--root-ca-file=${pki("ca.crt")}`,
    "--kube-api-qps=100",
    "--kube-api-burst=200",
  ],
  "kube-scheduler": alone,
  kubelet: [
    asAdmin,
    "--config=kubelet.json",
    `--root-dir=${inState("kubelet")}`,
    `--cert-dir=${pki("kubelet")}`,
    `--node-ip=${nodeAddress}`,
    `--hostname-override=${nodeName}`,
  ],
  "kube-proxy": [
    asAdmin,
    `--hostname-override=${nodeName}`,
    `--cluster-cidr=${podRange}`,
    "--proxy-mode=iptables",
    "--masquerade-all",
    // Zero leaves the host's settings alone, which a container may not be allowed to change.
    "--oom-score-adj=0",
    "--conntrack-max-per-core=0",
    "--conntrack-tcp-timeout-established=0",
    "--conntrack-tcp-timeout-close-wait=0",
  ],
  coredns: ["-conf", "Corefile"],
};
