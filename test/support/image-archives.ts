// Small image archives, laid out as Docker and other tools lay them out.
import { createHash } from "node:crypto";
import { pack } from "tar-stream";

export type Entries = Record<string, string | Buffer | { link: string }>;

const OCI = "application/vnd.oci.image";
const hexOf = (content: string | Buffer) => createHash("sha256").update(content).digest("hex");
export const blobPath = ({ digest }: { digest: string }) => `blobs/${digest.replace(":", "/")}`;

export async function tarOf(entries: Entries) {
  const tar = pack();
  for (const [name, content] of Object.entries(entries)) {
    const header = { name, mtime: new Date(0) };
    if (typeof content === "string" || Buffer.isBuffer(content)) tar.entry(header, content);
    else tar.entry({ ...header, type: "symlink", linkname: content.link });
  }
  tar.finalize();
  const chunks: Buffer[] = [];
  for await (const chunk of tar) chunks.push(chunk as Buffer);
  return Buffer.concat(chunks);
}

/** One header over and over, since packing so many entries takes long. */
export async function endlessTar(entries: number) {
  const header = (await tarOf({ link: { link: "nowhere" } })).subarray(0, 512);
  return Buffer.alloc(entries * header.length, header);
}

export function configOf(layers: (string | Buffer)[]) {
  const rootfs = { type: "layers", diff_ids: layers.map((layer) => `sha256:${hexOf(layer)}`) };
  return JSON.stringify({ architecture: "amd64", os: "linux", rootfs });
}

/** `docker save` before version 25. Each image is its tags and its layers' content; a repeated layer is a link. */
export function legacy(...images: { tags: string[] | null; layers: (string | Buffer)[] }[]): Entries {
  const entries: Entries = {};
  const manifest = images.map(({ tags, layers }, image) => {
    const paths = layers.map((layer, index) => {
      const id = hexOf(`${image} ${index}`);
      const first = Object.keys(entries).find((path) => entries[path] === layer);
      entries[`${id}/VERSION`] = "1.0";
      entries[`${id}/layer.tar`] = first ? { link: `../${first}` } : layer;
      return `${id}/layer.tar`;
    });
    const config = configOf(layers);
    entries[`${hexOf(config)}.json`] = config;
    return { Config: `${hexOf(config)}.json`, RepoTags: tags, Layers: paths };
  });
  return { ...entries, "manifest.json": JSON.stringify(manifest) };
}

export class Layout {
  readonly blobs: Record<string, string> = {};

  blob(mediaType: string, content: string | object) {
    const text = typeof content === "string" ? content : JSON.stringify(content);
    const descriptor = { mediaType, digest: `sha256:${hexOf(text)}`, size: text.length };
    this.blobs[blobPath(descriptor)] = text;
    return descriptor;
  }

  manifest(content: string, { layerType = `${OCI}.layer.v1.tar`, configType = `${OCI}.config.v1+json` } = {}) {
    const [config, layer] = [this.blob(configType, configOf([content])), this.blob(layerType, content)];
    const mediaType = `${OCI}.manifest.v1+json`;
    const descriptor = this.blob(mediaType, { schemaVersion: 2, mediaType, config, layers: [layer] });
    return { descriptor, config, layer, digests: [descriptor.digest, config.digest] };
  }

  index(...manifests: object[]) {
    const mediaType = `${OCI}.index.v1+json`;
    return this.blob(mediaType, { schemaVersion: 2, mediaType, manifests });
  }

  entries(...manifests: object[]): Record<string, string> {
    const index = JSON.stringify({ schemaVersion: 2, manifests });
    return { "oci-layout": '{"imageLayoutVersion": "1.0.0"}', "index.json": index, ...this.blobs };
  }
}

export const named = (descriptor: object, name: string, key = "io.containerd.image.name") => ({
  ...descriptor,
  annotations: { [key]: name },
});

/** An OCI archive of one image. */
export async function ociArchive(name: string, content = name) {
  const layout = new Layout();
  const { descriptor, digests } = layout.manifest(content);
  const entries = layout.entries(named(descriptor, name, "org.opencontainers.image.ref.name"));
  return { entries, tar: await tarOf(entries), digests };
}
