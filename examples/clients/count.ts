import { connect } from "signet-operator/client";

const license = await connect({ url: process.env.SIGNET_URL });

const seat = await license.acquire("users", "ada@example.com");
console.log(`seat: ${seat.allowed}`);
if (seat.allowed) {
  void seat.lost.then(({ message }) => console.log(`Sign the user out: ${message}`));

  const calls = await license.consume("calls", 10);
  console.log(`calls: ${calls.allowed}`);

  await seat.release();
}
