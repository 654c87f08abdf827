// A company's proxy, which speaks CONNECT and SOCKS5. Whatever host it is asked for, it dials that port on loopback.
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { onTestFinished } from "vitest";

/** It reaches a server on loopback, but is not among the addresses that are never sent to a proxy. */
export const proxied = (address: string) => address.replace("127.0.0.1", "0.0.0.0");

export async function startForwardProxy({ login, silent }: { login?: string; silent?: boolean } = {}) {
  const tunnels: string[] = [];
  const sockets: Socket[] = [];
  const keep = (socket: Socket) => void sockets.push(socket.on("error", () => socket.destroy()));

  function tunnel(client: Socket, host: string, port: number, answer: string | Buffer) {
    tunnels.push(`${host}:${port}`);
    const upstream = connect(port, "127.0.0.1");
    keep(upstream);
    client.write(answer);
    client.pipe(upstream).pipe(client);
  }

  function socks(client: Socket) {
    client.write(Buffer.from([5, 0]));
    client.once("data", (request: Buffer) => {
      const host = request[3] === 1 ? request.subarray(4, 8).join(".") : request.subarray(5, -2).toString();
      tunnel(client, host, request.readUInt16BE(request.length - 2), Buffer.from([5, 0, 0, 1, 0, 0, 0, 0, 0, 0]));
    });
  }

  const server = createServer((client) => {
    keep(client);
    client.once("data", (request: Buffer) => {
      if (silent) return;
      if (request[0] === 5) return socks(client);
      const [, host = "", port] = /^CONNECT (\S+):(\d+) /.exec(String(request)) ?? [];
      if (login && !request.includes(`Basic ${btoa(login)}`)) client.end("HTTP/1.1 407 Who are you\r\n\r\n");
      else tunnel(client, host, Number(port), "HTTP/1.1 200 OK\r\n\r\n");
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return { host: `127.0.0.1:${(server.address() as AddressInfo).port}`, tunnels };
}
