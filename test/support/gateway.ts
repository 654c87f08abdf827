// What a Service is to a sidecar: a port on loopback that hands each connection to one of some others, in turn.
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { onTestFinished } from "vitest";

export async function startGateway(ports: () => number[]) {
  const sockets = new Set<Socket>();
  let [turn, isCut] = [0, false];
  const track = (socket: Socket) => {
    sockets.add(socket);
    return socket.on("error", () => undefined).on("close", () => sockets.delete(socket));
  };
  const server = createServer({ noDelay: true }, (client) => {
    track(client);
    if (isCut) return;
    const port = ports()[turn++ % ports().length] ?? 0;
    const upstream = track(connect({ port, host: "127.0.0.1", noDelay: true }));
    client.pipe(upstream).pipe(client);
    client.on("close", () => upstream.destroy());
    upstream.on("close", () => client.destroy());
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const dropAll = () => {
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(() => {
    server.close();
    dropAll();
  });
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    /** As a network that drops packets: nothing is refused, and nothing is answered. */
    cut() {
      isCut = true;
      for (const socket of sockets) socket.unpipe();
    },
    heal() {
      isCut = false;
      dropAll();
    },
  };
}
