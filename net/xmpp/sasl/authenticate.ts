import { childElements, firstChild, type XmlElement } from "../../../core/xml/element.ts";
import { printable } from "../../../core/xml/errors.ts";
import { errorFromElement } from "../../../core/xml/remote_error.ts";
import { readText } from "../../../core/xml/text.ts";
import { AuthenticationError } from "../../errors.ts";
import type { Negotiated, XmppClientOptions } from "../options.ts";
import { reasonIn, unexpected } from "../stream_errors.ts";
import type { XmlStream } from "../xml_stream.ts";
import { dataNodes, DETAIL, DETAIL_DOMAIN, readData, saslElement } from "./elements.ts";
import { clientMechanisms } from "./mechanisms.ts";
import type { ClientExchange, SaslContext } from "./types.ts";

/** Runs a callback of the application, which may wait for a person. */
export type AskUser = <Answer>(question: () => Answer | Promise<Answer>) => Promise<Answer>;

/** Authenticates with the first of our mechanisms that the server lists and that wants to try. */
export async function authenticate(
  stream: XmlStream,
  features: XmlElement,
  context: SaslContext,
  options: XmppClientOptions,
  askUser: AskUser,
): Promise<Pick<Negotiated, "mechanism" | "username">> {
  const { username = "infinote", password } = options;
  const list = firstChild(features, "mechanisms");
  const offered = (list ? childElements(list) : [])
    .filter(({ name }) => name === "mechanism")
    .map((mechanism) => readText(mechanism).trim());
  for (const mechanism of options.mechanisms ?? clientMechanisms(username, password)) {
    const { name } = mechanism;
    if (!offered.includes(name)) continue;
    let failure: AuthenticationError | undefined;
    for (;;) {
      const exchange = await askUser(() => mechanism.start(context, failure));
      if (exchange === undefined) break;
      failure = await attempt(stream, name, exchange);
      if (!failure) return { mechanism: name, username: name === "PLAIN" ? username : undefined };
    }
    // Going on to a weaker mechanism would hide a wrong password behind fewer rights.
    if (failure) throw failure;
  }
  if (options.mechanisms === undefined && offered.includes("PLAIN")) {
    throw new AuthenticationError("password-required", `${context.hostname} needs a password`);
  }
  const names = printable(offered.join(", ")) || "none";
  throw new AuthenticationError(
    "no-mechanism",
    `${context.hostname} offers no SASL mechanism that we accept. It offers: ${names}`,
  );
}

/** Gives the server's refusal, or nothing on success. */
async function attempt(
  stream: XmlStream,
  mechanism: string,
  exchange: ClientExchange,
): Promise<AuthenticationError | undefined> {
  stream.send(saslElement("auth", dataNodes(exchange.initial), { mechanism }));
  for (let first = true;; first = false) {
    const answer = await stream.next();
    if (answer.name === "failure") return readFailure(answer, mechanism);
    if (answer.name === "success") {
      await exchange.finish?.(readData(answer));
      return undefined;
    }
    if (answer.name !== "challenge") throw unexpected(answer, "an answer to <auth>");
    const challenge = readData(answer);
    // XMPP servers need the first message in <auth>. libinfinity ignores it there, and asks again.
    const repeat = first && challenge.length === 0 ? exchange.initial : undefined;
    const response = repeat ?? await exchange.respond?.(challenge);
    if (response === undefined) throw unexpected(answer, `the outcome of ${mechanism}`);
    stream.send(saslElement("response", dataNodes(response)));
  }
}

function readFailure(failure: XmlElement, mechanism: string): AuthenticationError {
  const holder = childElements(failure).find(({ name }) => name !== "text");
  const condition = holder?.name ?? "not-authorized";
  const detail = holder && firstChild(holder, "error");
  const cause = detail && errorFromElement(detail);
  const wrong = mechanism !== "ANONYMOUS" && condition === "not-authorized" &&
    (!cause || (cause.domain === DETAIL_DOMAIN && cause.number === DETAIL.wrongCredentials));
  const reason = cause ? ` (${cause.message})` : reasonIn(failure);
  return new AuthenticationError(
    wrong ? "wrong-password" : "authentication-failed",
    `The server refused ${wrong ? "the password" : mechanism}: ${condition}${reason}`,
    { condition, cause },
  );
}
