import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { SIGNET, signet, writeFiles } from "../support/cli.js";
import { ociArchive } from "../support/image-archives.js";
import { ISSUER, Office } from "../support/issuer.js";

const BINS = `signet() { "$NODE" "$SIGNET" "$@"; }; signet-issuer() { "$NODE" "$ISSUER" "$@"; }`;

test("the vendor's page can be followed from top to bottom", async () => {
  const office = new Office();
  writeFiles(office.dir, { "payload/api.tar": (await ociArchive("registry.example.com/acme/api:2.4.0")).tar });
  const env = { NODE: process.execPath, SIGNET, ISSUER };
  for (const [, language, text = ""] of readFileSync("docs/vendor.md", "utf8").matchAll(/^```(\w+)\n([^]*?)^```/gm)) {
    if (text.includes("# add to product.yaml")) {
      expect((await office.setSpec(parse(text).spec).must("product")).stderr).toBe("");
    }
    const [, file] = /# (\w+\.yaml)$/m.exec(text) ?? [];
    if (file) writeFiles(office.dir, { [file]: text });
    if (language !== "sh" || /npm |kubectl /.test(text)) continue;
    const script = `${BINS}\n${text.replace("DIGEST", "a".repeat(64))}`;
    const { code, stderr } = await signet([], { cwd: office.dir, env, under: ["bash", "-ec", script] });
    expect(code, text + stderr).toBe(0);
    expect(stderr).not.toContain("spelling");
  }
  expect(await office.json("list current")).toMatchObject([{ lineage: ["works-1", "works-2"], keyId: "key-2" }]);
});
