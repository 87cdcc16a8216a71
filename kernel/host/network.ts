import type { LookupAddress } from "node:dns";
import type { AddressInfo, LookupFunction, Socket } from "node:net";
import { formatEndpoint } from "../config/hosts.js";
import type { Network } from "../sdk/index.js";
import type { Caller } from "./caller.js";
import { HostFiles } from "./files.js";

const LOOPBACK = "127.0.0.1";

/** The ports that this run listens on. */
const ownPorts = new Set<number>();

export function createNetwork(caller: Caller): Network {
  const { policy } = caller;
  const net = process.getBuiltinModule("node:net");
  const isOwn = (host: string, port: number): boolean =>
    ownPorts.has(port) && (host === LOOPBACK || host === "localhost");

  function allow(host: string, port: number): void {
    if (isOwn(host, port)) caller.assertDeclared("net");
    else caller.authorize("net", formatEndpoint(host, port), () => policy.judgeHost(host, port));
  }

  async function lookUp(host: string, port: number): Promise<LookupAddress[]> {
    allow(host, port);
    if (isOwn(host, port)) return [{ address: LOOPBACK, family: 4 }];
    const bare = host.replace(/^\[(.*)\]$/, "$1");
    const addresses = await process.getBuiltinModule("node:dns").promises.lookup(bare, { all: true });
    for (const { address } of addresses) {
      const ruling = policy.judgeAddress(address, port);
      if (!ruling.allowed) caller.authorize("net", formatEndpoint(host, port), () => ruling);
    }
    return addresses;
  }

  /** `open` may be slow, as a name look-up is, and is given up on like the connection itself. */
  function establish(open: () => Promise<() => Socket>, target: string, timeoutMs?: number): Promise<Socket> {
    return new Promise((resolve, reject) => {
      let socket: Socket | undefined;
      let isSettled = false;
      const settle = (): void => {
        isSettled = true;
        clearTimeout(timer);
        withdraw();
      };
      const fail = (error: Error): void => {
        if (isSettled) return;
        settle();
        socket?.destroy();
        // Node tries every address of a name, and then has no message of its own.
        reject(error instanceof AggregateError ? (error.errors[0] as Error) : error);
      };
      const expire = (): void =>
        fail(Object.assign(new Error(`connect ETIMEDOUT ${target}`), { code: "ETIMEDOUT" }));
      caller.signal.throwIfAborted();
      const timer =
        timeoutMs === undefined ? undefined : setTimeout(expire, Math.min(timeoutMs, 2 ** 31 - 1));
      const withdraw = caller.onCancel(() =>
        Promise.resolve().then(() => fail(caller.signal.reason as Error)),
      );
      open()
        .then((connect) => {
          if (isSettled) return;
          const pending = (socket = connect());
          pending.on("error", fail).once("connect", () => (settle(), resolve(pending)));
        })
        .catch(fail);
    });
  }

  return {
    allow,
    resolve: async (host, port) => (await lookUp(host, port)).map(({ address }) => address),
    connect: (host, port, { timeoutMs } = {}) =>
      establish(
        async () => {
          // The socket goes to the addresses that were cleared, not to those of a second look-up.
          const addresses = await lookUp(host, port);
          const lookup: LookupFunction = (_name, _options, done) => process.nextTick(done, null, addresses);
          const route =
            addresses.length === 1
              ? { host: addresses[0].address }
              : { host, lookup, autoSelectFamily: true };
          return () => net.connect({ ...route, port, noDelay: true });
        },
        formatEndpoint(host, port),
        timeoutMs,
      ),
    connectSocket(path) {
      const cleared = new HostFiles(caller).allowWrite(path);
      return establish(() => Promise.resolve(() => net.connect({ path: cleared })), path);
    },
    listen(onConnection) {
      caller.assertDeclared("net");
      return new Promise((resolve, reject) => {
        const server = net.createServer({ noDelay: true, allowHalfOpen: true }, onConnection);
        server.on("error", reject).listen(0, LOOPBACK, () => {
          const { port } = server.address() as AddressInfo;
          ownPorts.add(port);
          server.once("close", () => ownPorts.delete(port));
          resolve({ server, port });
        });
      });
    },
  };
}
