// A vendor's folder, worked on with the built signet-issuer.
import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { parseDocument } from "yaml";
import { type Call, folder, signet } from "./cli.js";

export const ISSUER = resolve("dist/issuer/signet-issuer.js");
export const IMAGE = `registry.example.com/acme/api@sha256:${"a".repeat(64)}`;

/** A command line as one string, split at spaces, or as words. */
type Line = string | string[];
const words = (line: Line) => (typeof line === "string" ? line.split(" ") : line);

export class Office {
  readonly dir = folder();

  /** With the Ed25519 license key `lic-1`, and the product `acme`. */
  static async open(productFlags = "") {
    const office = new Office();
    await office.must("keygen --id lic-1");
    await office.must(`product acme ${productFlags}`.trim());
    return office;
  }

  /** Adds the manifest key `pkg-1` and the release 2.4.0. */
  async withRelease() {
    await this.must("keygen --id pkg-1 --use manifest");
    await this.must("product");
    await this.must(`manifest 2.4.0 --image ${IMAGE}`);
    return this;
  }

  path(...parts: string[]) {
    return join(this.dir, ...parts);
  }

  read(...parts: string[]) {
    return readFileSync(this.path(...parts), "utf8");
  }

  run(line: Line, call: Call = {}) {
    return signet(words(line), { entry: ISSUER, cwd: this.dir, ...call });
  }

  async must(line: Line, call: Call = {}) {
    const result = await this.run(line, call);
    assert.equal(result.code, 0, result.stderr);
    return result;
  }

  async json(line: Line) {
    return JSON.parse((await this.must([...words(line), "-o", "json"])).stdout);
  }

  /** The message of a call that must be refused. */
  async refusal(line: Line, call: Call = {}) {
    const { code, stdout, stderr } = await this.run(line, call);
    assert.equal(code, 2, stdout + stderr);
    return stderr;
  }

  /** Runs `signet` here, with this product. */
  customer(line: Line, call: Call = {}) {
    return signet([...words(line), "--product", "product.yaml"], { cwd: this.dir, ...call });
  }

  async verdict(line: string) {
    return JSON.parse((await this.customer(`verify ${line} -o json`)).stdout);
  }

  /** As a vendor would in an editor. */
  setSpec(fields: object) {
    const document = parseDocument(this.read("product.yaml"));
    for (const [field, value] of Object.entries(fields)) document.setIn(["spec", field], value);
    writeFileSync(this.path("product.yaml"), String(document));
    return this;
  }
}
