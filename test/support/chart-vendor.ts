// A vendor with a chart of their own, who licenses it with the built signet-issuer and real Helm.
import { cpSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ensureBinaries } from "../../scripts/cluster/binaries.js";
import { type Call, writeFiles } from "./cli.js";
import { render } from "./helm.js";
import { Office } from "./issuer.js";

/** What a chart renders, with its Lists opened. */
export async function objectsOf(chart: string, values: object = {}, flags: string[] = []) {
  return (await render(chart, values, flags)).flatMap((object) => object.items ?? object);
}

export class ChartVendor extends Office {
  readonly chart = this.path("shop");

  /** With the product `acme`, and a copy of shop-chart, to which `files` are added. */
  static async start(files: Record<string, string | Uint8Array> = {}) {
    const vendor = new ChartVendor();
    await vendor.must("init acme");
    cpSync(join(import.meta.dirname, "shop-chart"), vendor.chart, { recursive: true });
    writeFiles(vendor.chart, files);
    return vendor;
  }

  override async run(line: string | string[], call: Call = {}) {
    const env = { PATH: dirname((await ensureBinaries(["helm"])).helm), HOME: this.path("home") };
    return super.run(line, { env, ...call });
  }

  /** Every file and folder of the chart. */
  contents() {
    const entries = readdirSync(this.chart, { recursive: true, withFileTypes: true });
    return Object.fromEntries(
      entries.map((entry) => {
        const path = join(entry.parentPath, entry.name);
        return [path.slice(this.chart.length + 1), entry.isFile() && readFileSync(path, "latin1")];
      }),
    );
  }
}
