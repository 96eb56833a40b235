// ANONYMOUS (RFC 4505) and PLAIN (RFC 4616), the two mechanisms that Gobby and infinoted speak.
import { AuthenticationError, invalidOption } from "../../errors.ts";
import type { ClientMechanism, Password, PasswordCheck, ServerMechanism } from "./types.ts";

const encoder = new TextEncoder();

/** PLAIN if there is a password, then ANONYMOUS. */
export function clientMechanisms(username: string, password?: Password): ClientMechanism[] {
  const anonymous: ClientMechanism = {
    name: "ANONYMOUS",
    // infinoted refuses an empty token.
    start: (_, failure) => failure ? undefined : { initial: encoder.encode(username || "-") },
  };
  return password === undefined ? [anonymous] : [plainClient(username, password), anonymous];
}

/** PLAIN if there is a password, else ANONYMOUS. */
export function serverMechanisms(password?: string | PasswordCheck): ServerMechanism[] {
  if (password === undefined) {
    return [{ name: "ANONYMOUS", authenticate: (ask) => ask().then(() => undefined) }];
  }
  return [
    plainServer(typeof password === "function" ? password : (given) => same(given, password)),
  ];
}

function plainClient(username: string, password: Password): ClientMechanism {
  return {
    name: "PLAIN",
    async start(_, failure) {
      const fixed = typeof password !== "function";
      const secret = fixed ? (failure ? undefined : password) : await password(failure);
      if (secret === undefined) return undefined;
      if (typeof secret !== "string" || `${username}${secret}`.includes("\0")) {
        throw invalidOption("A user name and a password are strings without U+0000");
      }
      return { initial: encoder.encode(`\0${username}\0${secret}`) };
    },
  };
}

function plainServer(check: PasswordCheck): ServerMechanism {
  return {
    name: "PLAIN",
    async authenticate(ask) {
      const fields = new TextDecoder().decode(await ask()).split("\0");
      const [actingAs, username, password] = fields;
      if (fields.length !== 3) throw refusal("malformed-request", "PLAIN needs three fields");
      if (actingAs !== "" && actingAs !== username) {
        throw refusal("invalid-authzid", "One account cannot act as another");
      }
      if (await check(password, username) === true) return username;
      throw new AuthenticationError("wrong-password", "The password is wrong");
    },
  };
}

function refusal(condition: string, message: string): AuthenticationError {
  return new AuthenticationError("authentication-failed", message, { condition });
}

/** Compares digests, so that the time taken tells nothing about the secret. */
async function same(given: string, secret: string): Promise<boolean> {
  const [a, b] = await Promise.all([given, secret].map(async (text) => {
    return new Uint8Array(await crypto.subtle.digest("SHA-256", encoder.encode(text)));
  }));
  return a.reduce((difference, byte, index) => difference | (byte ^ b[index]), 0) === 0;
}
