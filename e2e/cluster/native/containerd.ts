import { execa } from "execa";
import { inState } from "../paths.ts";
import { bridge, nodeAddress, podRange } from "./network.ts";
import { cniDir } from "./packages.ts";
import { program } from "./programs.ts";

export const containerdSocket: string = inState("containerd.sock");
export const runcRoot: string = inState("runc");
export const sandboxImage = "localhost/sandbox:test";

export const containerdConfig = `version = 3
root = "${inState("containerd")}"
state = "${inState("containerd-state")}"
[grpc]
address = "${containerdSocket}"
[plugins.'io.containerd.nri.v1.nri']
disable = true
[plugins.'io.containerd.cri.v1.images'.pinned_images]
sandbox = "${sandboxImage}"
[plugins.'io.containerd.cri.v1.runtime']
restrict_oom_score_adj = true  # needs no CAP_SYS_RESOURCE
netns_mounts_under_state_dir = true  # where stopping finds them
[plugins.'io.containerd.cri.v1.runtime'.containerd.runtimes.runc]
runtime_type = "io.containerd.runc.v2"
[plugins.'io.containerd.cri.v1.runtime'.containerd.runtimes.runc.options]
Root = "${runcRoot}"
[plugins.'io.containerd.cri.v1.runtime'.cni]
bin_dirs = ["${cniDir}"]
conf_dir = "${inState("cni")}"
`;

export const cniConfig: string = JSON.stringify({
  cniVersion: "1.0.0",
  name: "pods",
  plugins: [
    {
      type: "bridge",
      bridge,
      hairpinMode: true,
      ipam: {
        type: "host-local",
        dataDir: inState("ipam"),
        routes: [{ dst: "0.0.0.0/0", gw: nodeAddress }],
        ranges: [[{ subnet: podRange, gateway: nodeAddress }]],
      },
    },
  ],
});

export async function ctr(args: string[], inputFile?: string): Promise<string> {
  const command = [`--address=${containerdSocket}`, "--namespace=k8s.io", ...args];
  return (await execa(program("ctr"), command, inputFile ? { inputFile } : {})).stdout;
}
