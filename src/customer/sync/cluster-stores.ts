// Sync's targets in a cluster: a License's product, and its Secret. Each changes in one request, or not at all.
import * as z from "zod/mini";
import { licensedProducts, licenses } from "../../api/license-resource.js";
import { hasStatus } from "../../kube/api-error.js";
import type { KubeClient } from "../../kube/client.js";
import { type ObjectRef, objectKey, type Resource, secrets } from "../../kube/resource.js";
import { decodeFiles, encodeFiles } from "../../license/files.js";
import { type Product, resolveProduct } from "../../license/product/product.js";
import type { ProductStore } from "./keys.js";
import type { ListStore } from "./revocations.js";
import { SyncError } from "./sync-error.js";

const ATTEMPTS = 5;

const objectSchema = z.object({
  metadata: z.object({ resourceVersion: z.string() }),
  spec: z.optional(z.unknown()),
  data: z.nullish(z.record(z.string(), z.string())),
  status: z.optional(z.object({ pinned: z.optional(z.boolean()) })),
});
const referencesSchema = z.object({ product: z.string(), secretName: z.optional(z.string()) });

type Stored = z.infer<typeof objectSchema>;

export interface ClusterTargets {
  product(): Promise<Product>;
  productStore(): ProductStore;
  listStore(): ListStore;
}

export async function targetsOf(client: KubeClient, license: ObjectRef): Promise<ClusterTargets> {
  const { spec, status } = await read(client, licenses, license);
  const { product: name, secretName } = referencesSchema.parse(spec);
  const productRef = (remedy: string): ObjectRef => {
    if (!status?.pinned) return { ...license, name };
    throw new SyncError(`The product ${name} is pinned in the operator's image. ${remedy}.`);
  };
  return {
    async product() {
      return resolveProduct(
        name,
        (await read(client, licensedProducts, productRef("Give its file with --product"))).spec,
      );
    },
    productStore: () => productIn(client, productRef("A new key needs a new image from the vendor")),
    listStore() {
      if (secretName !== undefined) return secretIn(client, { ...license, name: secretName });
      throw new SyncError(`The License ${objectKey(license)} names no Secret, so it has nothing to revoke.`);
    },
  };
}

function productIn(client: KubeClient, ref: ObjectRef): ProductStore {
  return {
    name: `the LicensedProduct ${objectKey(ref)}`,
    update: (change) =>
      patchUnchanged(client, licensedProducts, ref, ({ spec }) => {
        const jwks = change(resolveProduct(ref.name, spec));
        return Promise.resolve(jwks === undefined ? undefined : { spec: { jwks } });
      }),
  };
}

function secretIn(client: KubeClient, ref: ObjectRef): ListStore {
  return {
    name: `the Secret ${objectKey(ref)}`,
    update: (change) =>
      patchUnchanged(client, secrets, ref, async ({ data }) => {
        const files = await change(decodeFiles(data ?? {}));
        return files && { data: encodeFiles(files) };
      }),
  };
}

/** The patch names the version that it was worked out from, so another writer's change is never undone. */
async function patchUnchanged(
  client: KubeClient,
  resource: Resource,
  ref: ObjectRef,
  patchFor: (object: Stored) => Promise<object | undefined>,
): Promise<void> {
  for (let attempt = 1; ; attempt += 1) {
    const object = await read(client, resource, ref);
    const patch = await patchFor(object);
    try {
      if (patch) await client.patch(resource, ref, { ...patch, metadata: object.metadata });
      return;
    } catch (error) {
      if (!hasStatus(error, 409) || attempt === ATTEMPTS) throw error;
    }
  }
}

async function read(client: KubeClient, resource: Resource, ref: ObjectRef): Promise<Stored> {
  const object = await client.get(resource, ref);
  if (object !== undefined) return objectSchema.parse(object);
  throw new SyncError(`There is no ${resource.kind} ${objectKey(ref)}. Check the name and --namespace.`);
}
