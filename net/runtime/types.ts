// What the package needs of a runtime. Files are not here: all runtimes with a disk have `node:fs`.

/** One end of a connection. */
export interface Address {
  /** An IP address, without brackets. */
  hostname: string;
  /** The TCP port. */
  port: number;
}

/** A connected socket. A `Deno.Conn` is one. */
export interface Socket {
  /** Our end: an {@linkcode Address}, if it is TCP. */
  readonly localAddr: object;
  /** The peer's end: an {@linkcode Address}, if it is TCP. */
  readonly remoteAddr: object;
  /** Fills the start of `buffer`, and gives the count, or `null` at the end. */
  read(buffer: Uint8Array): Promise<number | null>;
  /** Writes the start of `bytes`, and gives the count. */
  write(bytes: Uint8Array): Promise<number>;
  /** Closes it, and ends a waiting read or write. */
  close(): void;
  /** Sets whether small writes leave at once. */
  setNoDelay?(on: boolean): void;
  /** Sets whether the system probes an idle peer. */
  setKeepAlive?(on: boolean): void;
}

/** A socket on which the runtime does the TLS. */
export interface SecureSocket extends Socket {
  /** Resolves once the peer's certificate has been accepted. */
  handshake(): Promise<unknown>;
}

/** An SRV record. A `target` of `.` means that there is no such service. */
export interface ServiceRecord {
  priority: number;
  weight: number;
  port: number;
  target: string;
}

/** Whom to ask, and for how long. */
export interface DnsQuery {
  nameServer?: { ipAddr: string; port?: number };
  signal: AbortSignal;
}

/** A runtime's ways to look up a name. */
export interface Dns {
  services(name: string, query: DnsQuery): Promise<ServiceRecord[]>;
  addresses(name: string, type: "A" | "AAAA", query: DnsQuery): Promise<string[]>;
  readHostsFile(path: string): Promise<string>;
}

/** A certificate and its key, in PEM. */
export interface KeyPair {
  cert: string;
  key: string;
}

/** A runtime's ways out. What it cannot do is absent. */
export interface Network {
  connect(address: Address, signal: AbortSignal): Promise<Socket>;
  dns?: Dns;
  /** Puts the runtime's own TLS on a socket. It checks the peer, and shows nothing of it. */
  startTls?(socket: Socket, hostname: string): Promise<SecureSocket>;
  /** Lends `use` a `wss://` socket that trusts `ca` and shows `credentials`. */
  withWebSocket?<Result>(
    url: URL,
    tls: { ca?: string; credentials?: KeyPair },
    use: (socket: WebSocket) => Promise<Result>,
  ): Promise<Result>;
}

/** A port that is being listened on. */
export interface Listener {
  readonly port: number;
  /** Stops listening. Resolves when nothing of it is left, which WebSockets that are open delay. */
  close(): Promise<void>;
}

/** Where a TCP listener's connections and troubles go. */
export interface TcpService {
  admit(socket: Socket, from: string): void;
  /** Told when connections cannot be accepted, as with too many open files. It goes on trying. */
  report(error: unknown): void;
}

/** What answers the requests of an HTTP listener. */
export interface HttpService {
  /** With these it speaks HTTPS. */
  credentials?: KeyPair;
  /** Never throws. */
  respond(request: Request, from: string): Promise<Response>;
}

/** A runtime's ways in. */
export interface Listeners {
  tcp(address: Address, backlog: number, service: TcpService): Listener | Promise<Listener>;
  http(address: Address, service: HttpService): Listener | Promise<Listener>;
}
