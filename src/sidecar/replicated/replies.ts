// The answers on the license routes of Replicated's SDK. They alone may show a license's secrets.
import { jsonReply, type Reply } from "../reply.js";
import { fieldBody, infoBody, type SdkLicense } from "./sdk-license.js";

// An error is a JSON string, as in the SDK. An object would decode as a field with no value, which means "never expires".
// For the same reason neither is a 404, which says that the license has no such field.
export const SDK_NOT_SERVED = jsonReply(501, "These routes are not served. Start the sidecar with --serve-replicated.");
export const SDK_NOT_READY = jsonReply(503, "The license has not reached this pod yet. Try again shortly.", [
  "Retry-After",
  "1",
]);

export function infoReply(license: SdkLicense): Reply {
  return jsonReply(200, infoBody(license));
}

export function fieldsReply({ fields }: SdkLicense): Reply {
  return jsonReply(200, Object.fromEntries([...fields].map(([name, field]) => [name, fieldBody(name, field)])));
}

export function fieldReply({ fields }: SdkLicense, name: string): Reply {
  const field = fields.get(name);
  return field
    ? jsonReply(200, fieldBody(name, field))
    : jsonReply(404, `license field ${JSON.stringify(name)} not found`);
}
