import { Duplex } from "node:stream";
import tls from "node:tls";
import { toError } from "../../core/errors.ts";
import { type Address, isIpAddress } from "../address.ts";
import { connectionLost, invalidOption } from "../errors.ts";
import type { Transport } from "../transport.ts";
import { readCertificate } from "./certificate.ts";
import { type Secured, tlsFailed } from "./start_tls.ts";
import type { Certificate, Credentials } from "./types.ts";

const MAX_CHAIN = 10;

/** Runs a client's TLS handshake. It accepts any certificate: the caller judges the evidence. */
export async function connectTls(
  plain: Transport,
  { hostname, ca, credentials }: { hostname: string; ca?: string; credentials?: Credentials },
): Promise<Secured> {
  const transport = new TlsTransport(plain);
  const socket = await transport.handshake((carrier, done, fail) => {
    const socket = tls.connect({
      socket: carrier,
      host: hostname,
      servername: isIpAddress(hostname) ? undefined : hostname,
      // As with Deno.startTls, a CA adds to the roots.
      ca: ca === undefined ? undefined : [...tls.getCACertificates("default"), ca],
      cert: credentials?.cert,
      key: credentials?.key,
      rejectUnauthorized: false,
      checkServerIdentity: () => undefined,
    });
    socket.on("error", fail).once("secureConnect", () => done(socket));
  });
  const nameMatches = !tls.checkServerIdentity(hostname, socket.getPeerCertificate());
  return describe(transport, socket, credentials, nameMatches);
}

/** Runs a server's TLS handshake. It accepts any certificate: the caller judges the evidence. */
export async function acceptTls(
  plain: Transport,
  options: { credentials: Credentials; ca?: string; requestCert: boolean },
): Promise<Secured> {
  const { credentials: { cert, key }, ca, requestCert } = options;
  const transport = new TlsTransport(plain);
  const socket = await transport.handshake((carrier, done, fail) => {
    tls.createServer({ cert, key, ca, requestCert, rejectUnauthorized: false }, done)
      .on("tlsClientError", fail)
      .emit("connection", carrier);
  });
  return describe(transport, socket, options.credentials, true);
}

function describe(
  transport: Transport,
  socket: tls.TLSSocket,
  credentials: Credentials | undefined,
  nameMatches: boolean,
): Secured {
  try {
    const chain = peerChain(socket);
    const info = {
      protocol: socket.getProtocol() ?? undefined,
      cipher: socket.getCipher()?.standardName,
      peerCertificates: chain,
      ownCertificate: credentials && readCertificate(credentials.cert),
    };
    const chainFailure = socket.authorized ? undefined : String(socket.authorizationError);
    return { transport, info, evidence: { chain, chainFailure, nameMatches } };
  } catch (cause) {
    transport.close();
    throw tlsFailed(cause);
  }
}

function peerChain(socket: tls.TLSSocket): Certificate[] {
  const chain: Certificate[] = [];
  let link = socket.getPeerCertificate(true);
  for (; link?.raw && chain.length < MAX_CHAIN; link = link.issuerCertificate) {
    const certificate = readCertificate(link.raw);
    if (chain.some(({ fingerprint }) => fingerprint === certificate.fingerprint)) break;
    chain.push(certificate);
  }
  return chain;
}

/** TLS over any transport, with back-pressure in both directions. */
class TlsTransport implements Transport {
  readonly encrypted = true;
  readonly remoteAddress: Address | undefined;
  readonly #plain: Transport;
  /** The plain transport in the form that node:tls takes. */
  readonly #carrier: Duplex;
  #socket: tls.TLSSocket | undefined;
  #ended = false;
  #failure: Error | undefined;
  #wakeReader: (() => void) | undefined;
  #failWriter: ((error: Error) => void) | undefined;

  constructor(plain: Transport) {
    this.#plain = plain;
    this.remoteAddress = plain.remoteAddress;
    const carrier = this.#carrier = new Duplex({
      read: () => {
        plain.read().then((bytes) => carrier.push(bytes && bytes.slice()))
          .catch((error) => this.#fail(error));
      },
      write: (bytes, _encoding, done) => {
        plain.write(bytes).then(() => done(), (error) => this.#failWriter?.(error));
      },
    });
    carrier.on("error", (error) => this.#fail(error));
  }

  /** Lets `begin` put TLS on the carrier, and waits for the socket that it gives to `done`. */
  async handshake(
    begin: (
      carrier: Duplex,
      done: (socket: tls.TLSSocket) => void,
      fail: (e: Error) => void,
    ) => void,
  ): Promise<tls.TLSSocket> {
    const { promise, resolve, reject } = Promise.withResolvers<tls.TLSSocket>();
    this.#failWriter = reject;
    this.#carrier.once("end", () => reject(new Error("the peer closed the connection")));
    try {
      begin(this.#carrier, (socket) => resolve(this.#adopt(socket)), reject);
    } catch (cause) {
      this.close();
      throw invalidOption(`The certificate or key is unusable: ${toError(cause).message}`, {
        cause,
      });
    }
    try {
      return await promise;
    } catch (cause) {
      this.close();
      throw tlsFailed(cause);
    }
  }

  async read(): Promise<Uint8Array | null> {
    for (;;) {
      const bytes = this.#socket!.read();
      if (bytes !== null) return bytes;
      if (this.#failure) throw this.#failure;
      if (this.#ended) return null;
      await new Promise<void>((resolve) => this.#wakeReader = resolve);
    }
  }

  write(bytes: Uint8Array): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#failure) return reject(this.#failure);
      this.#failWriter = reject;
      this.#socket!.write(bytes, (error) => error ? reject(connectionLost(error)) : resolve());
    });
  }

  close(): void {
    this.#fail(new Error("it was closed"));
    this.#socket?.destroy();
    this.#carrier.destroy();
    this.#plain.close();
  }

  #adopt(socket: tls.TLSSocket): tls.TLSSocket {
    const end = (): void => {
      this.#ended = true;
      this.#wakeReader?.();
    };
    return this.#socket = socket
      .on("readable", () => this.#wakeReader?.())
      .on("error", (error) => this.#fail(error))
      .on("end", end)
      .on("close", end);
  }

  #fail(cause: unknown): void {
    this.#failure ??= connectionLost(cause);
    this.#wakeReader?.();
    this.#failWriter?.(this.#failure);
  }
}
