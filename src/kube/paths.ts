import { ApiError } from "./api-error.js";
import type { ObjectRef, Resource } from "./resource.js";

/** With no namespace, the collection spans the cluster. */
export function collectionPath({ apiVersion, plural }: Resource, namespace: string | undefined): string {
  const root = apiVersion.includes("/") ? "apis" : "api";
  return `/${root}/${apiVersion}${namespace === undefined ? "" : `/namespaces/${segment(namespace)}`}/${plural}`;
}

export function objectPath(resource: Resource, { namespace, name }: ObjectRef, subresource?: string): string {
  return `${collectionPath(resource, namespace)}/${segment(name)}${subresource ? `/${subresource}` : ""}`;
}

export function withQuery(path: string, query: Record<string, string | number | boolean | undefined>): string {
  const pairs = Object.entries(query).flatMap(([name, value]) =>
    value === undefined ? [] : [`${name}=${encodeURIComponent(value)}`],
  );
  return `${path}?${pairs.join("&")}`;
}

/** Names come from users. An empty one would address the whole collection, and one with a slash another object. */
function segment(name: string): string {
  if (/^\.{0,2}$|[/%]/.test(name)) {
    throw new ApiError(`${JSON.stringify(name)} cannot be the name of a Kubernetes object`, 400, "BadRequest");
  }
  return encodeURIComponent(name);
}
