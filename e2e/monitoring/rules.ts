import { parse } from "yaml";
import { chart } from "../../scripts/chart.ts";
import { release } from "../cluster/release.ts";
import { helm } from "../cluster/tools.ts";

/** The rule file that the chart makes for a Prometheus without its operator. */
export async function ruleFile(alerts: object = {}, name = release.name): Promise<string> {
  const input = JSON.stringify({ alerts: { enabled: true, kind: "ConfigMap", ...alerts } });
  const args = ["template", name, chart.directory, "--values=-", "--show-only=templates/alerts.yaml"];
  const { data } = parse(await helm(args, { namespace: release.namespace, input })) as {
    data: { "gel-operator.rules.yaml": string };
  };
  return data["gel-operator.rules.yaml"];
}
