import { WeakCache } from "../../license/verify/weak-cache.js";

/** Gives one copy of the plain values that are equal, for what thousands of Licenses have alike. Nobody may change it. */
export function oneCopy<T extends object>(): (value: T) => T {
  const copies = new WeakCache<T>();
  return (value) => copies.add(JSON.stringify(value), value);
}
