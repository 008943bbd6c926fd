import { readFileSync } from "node:fs";
import path from "node:path";
import { parse } from "yaml";
import { checkout } from "./checkout.ts";

export interface Chart {
  directory: string;
  /** The operator's image when no value overrides it. */
  image: string;
  gel: { repository: string; version: string };
}

const directory = path.join(checkout, "charts/gel-operator");
const read = (file: string): unknown => parse(readFileSync(path.join(directory, file), "utf8"));
const { appVersion } = read("Chart.yaml") as { appVersion: string };
const { image, gel } = read("values.yaml") as { image: { repository: string }; gel: Chart["gel"] };

export const chart: Chart = { directory, image: `${image.repository}:${appVersion}`, gel };
