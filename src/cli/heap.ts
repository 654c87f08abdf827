import { setFlagsFromString } from "node:v8";

/** By default V8 lets the heap grow to four times what is live before it collects, which a container pays for in its limit. */
export function collectEarly(): void {
  setFlagsFromString("--heap-growing-percent=15");
}

/** Under load V8 would grow it to 32 MiB, and free the buffers of a request that much later. */
export function keepYoungGenerationSmall(): void {
  setFlagsFromString("--semi-space-growth-factor=1");
}
