// A small product that asks its sidecar what it may do, and words a refusal in its own way.
import { createServer } from "node:http";

const SIGNET_URL = process.env.SIGNET_URL ?? "http://localhost:7780";
let users = 0;

async function ifAllowed(question, act) {
  const answer = await fetch(`${SIGNET_URL}/v1/${question}`);
  if (answer.status === 200) return [200, act()];
  if (answer.status !== 402) throw new Error(`The sidecar answered ${answer.status}.`);
  const { message, tier } = await answer.json();
  return [403, { title: "Upgrade your plan", detail: message, plan: tier }];
}

// One at a time, or two requests could both take the last seat.
let signUps = Promise.resolve();
function addUser() {
  const signUp = signUps.then(() => ifAllowed(`limits/users?usage=${users}`, () => ({ users: ++users })));
  signUps = signUp.catch(() => {});
  return signUp;
}

const ROUTES = {
  "GET /healthz": async () => [200, {}],
  "GET /reports": () => ifAllowed("features/reports", () => ({ reports: [] })),
  "GET /sso": () => ifAllowed("features/sso", () => ({ provider: "saml" })),
  "POST /users": addUser,
};

// The pod holds this container back until the sidecar is ready, so there is no need to retry.
const first = await fetch(`${SIGNET_URL}/v1/license`);
console.log(`The sidecar answered ${first.status}: ${(await first.json()).message}`);

createServer(async (request, response) => {
  const route = ROUTES[`${request.method} ${request.url}`] ?? (async () => [404, { title: "Not found" }]);
  const [status, body] = await route().catch((error) => [503, { title: "Try again", detail: error.message }]);
  response.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
}).listen(8080);

process.on("SIGTERM", () => process.exit());
