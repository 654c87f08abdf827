import { OFREPProvider } from "@openfeature/ofrep-provider";
import { OpenFeature } from "@openfeature/server-sdk";

const baseUrl = process.env.SIGNET_URL ?? "http://localhost:7780";
await OpenFeature.setProviderAndWait(new OFREPProvider({ baseUrl }));
const flags = OpenFeature.getClient();

console.log(await flags.getBooleanValue("sso", false));
console.log(await flags.getNumberValue("limit:users", 0));
