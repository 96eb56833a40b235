import { element, type XmlElement } from "../../../core/xml/element.ts";
import { errorToElement, RemoteError } from "../../../core/xml/remote_error.ts";
import { AuthenticationError, StreamError } from "../../errors.ts";
import type { Negotiated } from "../options.ts";
import { unexpected } from "../stream_errors.ts";
import type { XmlStream } from "../xml_stream.ts";
import { dataNodes, DETAIL, DETAIL_DOMAIN, readData, saslElement } from "./elements.ts";
import type { SaslContext, ServerMechanism } from "./types.ts";

const MAX_ATTEMPTS = 5;

/** The list of mechanisms for the stream's features. */
export function mechanismsElement(mechanisms: readonly ServerMechanism[]): XmlElement {
  return saslElement("mechanisms", mechanisms.map(({ name }) => element("mechanism", {}, [name])));
}

/** Runs SASL from the client's first `<auth>` until one attempt succeeds, and restarts the stream. */
export async function admit(
  stream: XmlStream,
  auth: XmlElement,
  mechanisms: readonly ServerMechanism[],
  context: SaslContext,
): Promise<Pick<Negotiated, "mechanism" | "username">> {
  for (let attempts = 1;; attempts++) {
    if (auth.name !== "auth") throw unexpected(auth, "<auth>");
    const mechanism = mechanisms.find(({ name }) => name === auth.attributes.mechanism);
    const outcome = await attempt(stream, auth, mechanism, context);
    if ("username" in outcome) {
      stream.restart("messageBytes");
      stream.send(saslElement("success"));
      return { mechanism: mechanism!.name, username: outcome.username };
    }
    stream.send(saslElement("failure", [conditionElement(outcome.refusal)]));
    if (attempts === MAX_ATTEMPTS) {
      throw new StreamError("policy-violation", `Authentication failed ${attempts} times`);
    }
    // If the client leaves now, the refusal says more than the end of the connection does.
    auth = await stream.next().catch((error) => {
      throw stream.ending && !stream.ending.error ? outcome.refusal : error;
    });
  }
}

async function attempt(
  stream: XmlStream,
  auth: XmlElement,
  mechanism: ServerMechanism | undefined,
  context: SaslContext,
): Promise<{ username: string | undefined } | { refusal: unknown }> {
  let hasInitial = auth.children.length > 0;
  /** A failure of the stream, which a mechanism must not turn into a mere refusal. */
  let broken: unknown;

  async function ask(challenge?: Uint8Array): Promise<Uint8Array> {
    const useInitial = hasInitial && challenge === undefined;
    hasInitial = false;
    if (useInitial) return readData(auth);
    stream.send(saslElement("challenge", dataNodes(challenge)));
    const answer = await stream.next().catch((error) => Promise.reject(broken = error));
    if (answer.name === "response") return readData(answer);
    throw answer.name === "abort" ? refusal("aborted") : broken = unexpected(answer, "<response>");
  }

  if (mechanism === undefined) return { refusal: refusal("invalid-mechanism") };
  const outcome = await mechanism.authenticate(ask, context).then(
    (username) => ({ username }),
    (refusal) => ({ refusal }),
  );
  if (broken) throw broken;
  return outcome;
}

function refusal(condition: string): AuthenticationError {
  return new AuthenticationError("authentication-failed", `SASL: ${condition}`, { condition });
}

function conditionElement(thrown: unknown): XmlElement {
  if (thrown instanceof AuthenticationError && thrown.condition) return element(thrown.condition);
  const detail = detailOf(thrown);
  const temporary = detail.domain === DETAIL_DOMAIN && detail.number >= DETAIL.tryAgain;
  const condition = temporary ? "temporary-auth-failure" : "not-authorized";
  return element(condition, {}, [errorToElement("error", detail)]);
}

function detailOf(thrown: unknown): RemoteError {
  if (thrown instanceof RemoteError) return thrown;
  if (!(thrown instanceof AuthenticationError)) {
    return new RemoteError(DETAIL_DOMAIN, DETAIL.serverError, "The server could not check this");
  }
  const number = thrown.code === "wrong-password" ? DETAIL.wrongCredentials : DETAIL.notAllowed;
  return new RemoteError(DETAIL_DOMAIN, number, thrown.message);
}
