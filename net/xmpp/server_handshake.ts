import { element, type XmlElement } from "../../core/xml/element.ts";
import { invalidOption, StreamError } from "../errors.ts";
import { isLoopback } from "../transport/address.ts";
import type { TlsInfo } from "../transport/tls/types.ts";
import type { Transport } from "../transport/transport.ts";
import type { Negotiated, XmppServerOptions } from "./options.ts";
import { admit, mechanismsElement } from "./sasl/admit.ts";
import { serverMechanisms } from "./sasl/mechanisms.ts";
import { TLS_NAMESPACE } from "./security.ts";
import { startServerTls } from "./start_tls.ts";
import type { XmlStream } from "./xml_stream.ts";

/** Opens the stream as a server: features, STARTTLS if the client asks, SASL, empty features. */
export async function serverHandshake(
  stream: XmlStream,
  options: XmppServerOptions,
): Promise<Negotiated> {
  const { offered, required } = tlsTerms(stream.transport, options);
  const mechanisms = options.mechanisms ?? serverMechanisms(options.password);
  let header!: XmlElement;

  async function openStream(...features: XmlElement[]): Promise<void> {
    header = await stream.expect("stream:stream");
    stream.sendHeader({ from: options.localHostname });
    if (required && !offered) {
      throw new StreamError("policy-violation", "This server requires TLS: use wss://");
    }
    stream.send(element("stream:features", {}, features));
  }

  const xmlns = TLS_NAMESPACE;
  const offer = element("starttls", { xmlns }, required ? [element("required")] : []);
  await openStream(...offered ? [offer] : [], mechanismsElement(mechanisms));
  let request = await stream.next();
  let tls: TlsInfo | undefined;
  if (offered && request.name === "starttls") {
    stream.restart("handshakeMessageBytes");
    stream.send(element("proceed", { xmlns }));
    tls = await startServerTls(stream, options);
    await openStream(mechanismsElement(mechanisms));
    request = await stream.next();
  } else if (required) {
    throw new StreamError("not-authorized", "This server requires TLS");
  }
  const context = { hostname: stream.transport.remoteAddress?.hostname, tls };
  const account = await admit(stream, request, mechanisms, context);
  await openStream();
  return { tls, ...account, remoteHostname: header.attributes.from };
}

function tlsTerms(
  transport: Transport,
  { security, credentials, trust, clientCertificate }: XmppServerOptions,
): { offered: boolean; required: boolean } {
  const needsCertificate = trust !== undefined && clientCertificate !== "optional";
  if (transport.encrypted || transport.forbidsStartTls || security === "no-tls") {
    if (needsCertificate) throw invalidOption("A client certificate can come only by STARTTLS");
    // A WebSocket has no address to choose a default by: its HTTP server decides who gets here.
    return { offered: false, required: !transport.encrypted && security === "require-tls" };
  }
  const local = isLoopback(transport.remoteAddress?.hostname ?? "");
  const required = needsCertificate || (security ? security === "require-tls" : !local);
  if (credentials === undefined && (required || security !== undefined)) {
    throw invalidOption('A server needs credentials for TLS, or else security: "no-tls"');
  }
  return { offered: credentials !== undefined, required };
}
