import { Advice } from "../../core/advice.ts";
import { element, firstChild, type XmlElement } from "../../core/xml/element.ts";
import { ConnectionError } from "../errors.ts";
import { isLoopback } from "../transport/address.ts";
import type { TlsInfo } from "../transport/tls/types.ts";
import type { Deadline } from "./deadline.ts";
import type { Negotiated, XmppClientOptions } from "./options.ts";
import { type AskUser, authenticate } from "./sasl/authenticate.ts";
import { TLS_NAMESPACE } from "./security.ts";
import { unexpected } from "./stream_errors.ts";
import type { XmlStream } from "./xml_stream.ts";

/** Opens the stream as a client: features, STARTTLS if it comes to that, SASL, features. */
export async function clientHandshake(
  stream: XmlStream,
  options: XmppClientOptions,
  deadline: Deadline,
): Promise<Negotiated> {
  const { features, tls, hostname } = await openClientStream(stream, options, deadline);
  const askUser = asking(stream, deadline);
  const account = await authenticate(stream, features, { hostname, tls }, options, askUser);
  stream.restart("messageBytes");
  await openDocument(stream, hostname, options);
  // infinoted holds the features back until its header is acknowledged, and TCP here delays that
  // for 40 ms unless it has data to go with. Before this point, XMPP allows no blanks.
  if (!stream.hasElement) stream.writeBuffer.add(" ");
  await stream.expect("stream:features");
  return { tls, ...account, remoteHostname: hostname };
}

/** Takes the stream up to the features after which SASL begins, with STARTTLS by policy. */
export async function openClientStream(
  stream: XmlStream,
  options: XmppClientOptions,
  deadline: Deadline,
): Promise<{ features: XmlElement; tls: TlsInfo | undefined; hostname: string }> {
  const { transport } = stream;
  const hostname = options.hostname ?? transport.hostname ?? transport.remoteAddress?.hostname ??
    "localhost";
  const features = await exchangeHeaders(stream, hostname, options);
  if (!choosesTls(stream, firstChild(features, "starttls"), hostname, options)) {
    return { features, tls: undefined, hostname };
  }
  // Loaded on need: a WebSocket never gets here.
  const { startClientTls } = await import("./start_tls.ts");
  stream.send(element("starttls", { xmlns: TLS_NAMESPACE }));
  const answer = await stream.next();
  if (answer.name === "failure") {
    throw new ConnectionError("tls-failed", `${hostname} offered TLS, but could not start it`);
  }
  if (answer.name !== "proceed") throw unexpected(answer, "<proceed>");
  stream.restart("handshakeMessageBytes");
  const tls = await startClientTls(stream, hostname, options, asking(stream, deadline));
  return { features: await exchangeHeaders(stream, hostname, options), tls, hostname };
}

function asking(stream: XmlStream, deadline: Deadline): AskUser {
  return (question) => stream.whileConnected(deadline.excluding(question));
}

/** Gives the server's features. */
async function exchangeHeaders(
  stream: XmlStream,
  hostname: string,
  options: XmppClientOptions,
): Promise<XmlElement> {
  await openDocument(stream, hostname, options);
  return await stream.expect("stream:features");
}

async function openDocument(
  stream: XmlStream,
  hostname: string,
  options: XmppClientOptions,
): Promise<void> {
  stream.sendHeader({ to: hostname, from: options.localHostname });
  await stream.expect("stream:stream");
}

function choosesTls(
  { transport }: XmlStream,
  offer: XmlElement | undefined,
  hostname: string,
  options: XmppClientOptions,
): boolean {
  // Where the address is known it decides, because a name can point anywhere.
  const local = isLoopback(transport.remoteAddress?.hostname ?? transport.hostname ?? "");
  const security = options.security ?? (local ? "prefer-tls" : "require-tls");
  const possible = offer !== undefined && !transport.forbidsStartTls;

  if (offer !== undefined && firstChild(offer, "required") !== undefined) {
    if (possible && security !== "no-tls") return true;
    const advice = new Advice(
      `${hostname} requires TLS`,
      (spell) =>
        possible
          ? `, which ${spell("security", "no-tls")} forbids`
          : ", but a WebSocket cannot do STARTTLS",
    );
    throw advice.attachTo(new ConnectionError("tls-required", advice.message()));
  }
  if (transport.encrypted || security === "no-tls" || security === "prefer-plain") return false;
  if (possible || security === "prefer-tls") return possible;
  const [fact, cure] = transport.forbidsStartTls
    ? [`The WebSocket to ${hostname} is not encrypted`, "Use wss://"]
    : [`${hostname} offers no TLS`, "Turn it on there"];
  const advice = new Advice(fact, (spell) => {
    const option = spell("security", "prefer-tls");
    return `. ${cure}, or pass ${option} to send everything, passwords too, in the clear.`;
  });
  throw advice.attachTo(new ConnectionError("tls-unavailable", advice.message()));
}
