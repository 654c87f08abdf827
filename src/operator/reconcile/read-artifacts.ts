// Collects what a License's Secret and ConfigMap hold.
import {
  type Artifacts,
  among,
  artifactsOf,
  type Files,
  LICENSE_SIGNATURE,
  namesAround,
  pickFiles,
} from "../../license/files.js";
import type { Fault } from "../../license/reasons.js";
import { quote } from "../../text/wording.js";
import type { ClusterCache } from "../cache/cluster-cache.js";
import type { WatchedLicense } from "../cache/watched-license.js";

export async function readArtifacts(cache: ClusterCache, { namespace, spec }: WatchedLicense): Promise<Artifacts> {
  const { secretName, secretKey, manifestsConfigMapName } = spec;
  const fromSecret = secretName === undefined ? {} : await readSecret(cache, namespace, secretName, secretKey);
  if (manifestsConfigMapName === undefined) return fromSecret;
  return { ...fromSecret, manifests: await readManifests(cache, namespace, manifestsConfigMapName) };
}

/** To name a Secret is to supply a license, so that a typo is not a silent downgrade to the fallback. */
async function readSecret(
  { secrets }: ClusterCache,
  namespace: string,
  name: string,
  key: string | undefined,
): Promise<Artifacts> {
  const secret = await secrets.read({ namespace, name });
  if (!secret) {
    const message = `There is no Secret ${quote(name)} in this namespace. Create it from the vendor's files, or correct spec.secretName.`;
    return { license: { reason: "SecretNotFound", message } };
  }
  const { files } = secret.value;
  const artifacts = artifactsOf(key === undefined ? files : entriesAround(files, key));
  const message =
    key === undefined
      ? `The Secret ${quote(name)} holds no license. Add the vendor's files to it.`
      : `The Secret ${quote(name)} has no entry ${quote(key)}. Add the license under that name, or correct spec.secretKey.`;
  return { ...artifacts, license: artifacts.license ?? { reason: "NoLicense", message } };
}

/** The license under `key`, and those of the Secret's other entries that belong with one. */
function entriesAround(files: Files, key: string): Files {
  const { license, signatures, companions } = namesAround(key);
  const entries = new Map(pickFiles(files, among(companions)));
  const [content, signature] = [files.get(key), signatures.map((each) => files.get(each)).find(Boolean)];
  if (content) entries.set(license, content);
  if (content && signature) entries.set(LICENSE_SIGNATURE, signature);
  return entries;
}

async function readManifests({ manifests }: ClusterCache, namespace: string, name: string): Promise<Files | Fault> {
  const configMap = await manifests.read({ namespace, name });
  const cause = configMap ? "holds no manifests" : "does not exist in this namespace";
  const message = `The ConfigMap ${quote(name)} ${cause}. Supply the release's signed manifests in it, or correct spec.manifestsConfigMapName.`;
  return configMap?.value ?? { reason: "ManifestMissing", message };
}
