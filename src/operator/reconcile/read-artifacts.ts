// Collects what a License's Secret and ConfigMap hold.
import { type Artifacts, artifactsOf, type Files } from "../../license/files.js";
import type { Fault } from "../../license/reasons.js";
import { quote } from "../../text/wording.js";
import type { ClusterCache } from "../cache/cluster-cache.js";
import type { WatchedLicense } from "../cache/watched-license.js";

export async function readArtifacts(cache: ClusterCache, { namespace, spec }: WatchedLicense): Promise<Artifacts> {
  const { secretName, manifestsConfigMapName } = spec;
  const fromSecret = secretName === undefined ? {} : await readSecret(cache, namespace, secretName);
  if (manifestsConfigMapName === undefined) return fromSecret;
  return { ...fromSecret, manifests: await readManifests(cache, namespace, manifestsConfigMapName) };
}

/** To name a Secret is to supply a license, so that a typo is not a silent downgrade to the fallback. */
async function readSecret({ secrets }: ClusterCache, namespace: string, name: string): Promise<Artifacts> {
  const secret = await secrets.read({ namespace, name });
  if (!secret) {
    const message = `There is no Secret ${quote(name)} in this namespace. Create it from the vendor's files, or correct spec.secretName.`;
    return { license: { reason: "SecretNotFound", message } };
  }
  const artifacts = artifactsOf(secret.value.files);
  const message = `The Secret ${quote(name)} holds no license. Add the vendor's files to it.`;
  return { ...artifacts, license: artifacts.license ?? { reason: "NoLicense", message } };
}

async function readManifests({ manifests }: ClusterCache, namespace: string, name: string): Promise<Files | Fault> {
  const configMap = await manifests.read({ namespace, name });
  const cause = configMap ? "holds no manifests" : "does not exist in this namespace";
  const message = `The ConfigMap ${quote(name)} ${cause}. Supply the release's signed manifests in it, or correct spec.manifestsConfigMapName.`;
  return configMap?.value ?? { reason: "ManifestMissing", message };
}
