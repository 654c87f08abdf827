// Each check is also run on the issuer, to show that it can fail.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { expect, test } from "vitest";

const RUNTIME_ENTRIES = ["src/cli/main.ts", "src/client/index.ts", "src/client/verify.ts"];
const SIGNING_API =
  /\b(generateKey\w*|createPrivateKey|createSign|privateEncrypt|signAsync|CompactSign|SignJWT)\b|\bsign\(|^import .*\bsign\b/m;
/** Names and messages that minifying leaves as they are. */
const MARKS_OF_THE_ISSUER = [
  /import\s*\{[^}]*\b(generateKeyPair\w*|createPrivateKey|sign)\b[^}]*\}\s*from\s*"(node:)?crypto"/,
  /a key is never overwritten/,
  /schema_version:\s*3,\s*type:\s*"license"/,
  /\{\s*alg[^}]*typ:\s*"JWT",\s*kid/,
];

async function sourcesOf(entryPoints: string[]) {
  const options = { bundle: true, platform: "node", packages: "external", format: "esm", outdir: "unused" } as const;
  const { metafile } = await build({
    ...options,
    entryPoints,
    loader: { ".yaml": "text" },
    metafile: true,
    write: false,
  });
  return Object.keys(metafile.inputs).filter((path) => path.endsWith(".ts"));
}

function marksIn(folder: string) {
  const bundles = readdirSync(folder).filter((name) => /\.[cm]?js$/.test(name));
  expect(bundles).not.toEqual([]);
  const texts = bundles.map((name) => readFileSync(join(folder, name), "utf8"));
  return MARKS_OF_THE_ISSUER.filter((mark) => texts.some((text) => mark.test(text)));
}

const signs = (path: string) => SIGNING_API.test(readFileSync(path, "utf8"));

test("nothing that the runtime or an app loads reaches the issuer, or calls a signing function", async () => {
  const runtime = await sourcesOf(RUNTIME_ENTRIES);
  expect(runtime).toEqual(
    expect.arrayContaining([
      "src/cli/commands/operator.ts",
      "src/cli/commands/sidecar.ts",
      "src/customer/delivery/bundle.ts",
    ]),
  );
  expect(runtime.filter((path) => path.includes("/issuer/") || signs(path))).toEqual([]);
  const signing = (await sourcesOf(["src/cli/issuer/main.ts"])).filter(signs).sort();
  expect(signing).toEqual(expect.arrayContaining(["src/issuer/keys/key-store.ts", "src/issuer/keys/local-key.ts"]));
});

test("the built runtime and libraries bear no mark of the issuer", () => {
  expect([...marksIn("dist/runtime"), ...marksIn("dist/lib")]).toEqual([]);
  expect(marksIn("dist/issuer")).toEqual(MARKS_OF_THE_ISSUER);
});
