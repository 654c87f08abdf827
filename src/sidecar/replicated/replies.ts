// The answers on the license routes of Replicated's SDK. They alone may show a license's secrets.
import { jsonReply, type Reply } from "../reply.js";
import { fieldBody, infoBody, type SdkLicense } from "./sdk-license.js";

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
