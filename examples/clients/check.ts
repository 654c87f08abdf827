import { connect } from "signet-operator/client";

const license = await connect({ url: process.env.SIGNET_URL });

console.log(`sso: ${license.has("sso")}`);

const users = license.check("users", 25);
if (!users.allowed) console.log(`${users.error}: the limit is ${users.limit}`);
