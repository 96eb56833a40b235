import { toError } from "../../../core/errors.ts";
import { standsFor } from "./host_names.ts";
import type { Certificate, Evidence, Expectation, Findings } from "./types.ts";

/** What a handshake has shown. `refusal` is the runtime's reason to distrust the chain, if any. */
export function evidenceOf(
  chain: Certificate[],
  refusal: string | undefined,
  expected: Expectation,
  options?: { leafOnly: boolean },
): Evidence {
  // Where the chain is refused anyway, the name only completes the message.
  function refused(chainFailure: string): Findings {
    const [{ names, subject }] = chain;
    const { hostname } = expected;
    const claimed = names.length > 0 ? names : subject.match(/(?<=(?:^|, )CN=)[^,]+/g) ?? [];
    const nameMatches = hostname === undefined || claimed.some((name) => standsFor(name, hostname));
    return { chainFailure, nameMatches };
  }
  return {
    chain,
    async examine(): Promise<Findings> {
      if (refusal !== undefined) return refused(refusal);
      const { examineChain } = await import("./chain.ts");
      return examineChain(chain, expected, options).catch((error) => {
        return refused(toError(error).message);
      });
    },
  };
}

/** Throws for a certificate of version 1, whose owner Deno does not ask to prove that it is. */
export async function checkVersion({ names, pem }: Certificate): Promise<void> {
  // Names are an extension, which came with version 3. That spares most callers the library.
  if (names.length > 0) return;
  const { ParsedCertificate } = await import("./chain.ts");
  if (new ParsedCertificate(pem).isVersion3) return;
  throw new Error(
    "the peer's certificate is older than X.509 version 3, so it cannot prove to be its owner. " +
      "It needs a new one, with a subjectAltName",
  );
}
