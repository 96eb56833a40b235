// A relay for Deno Deploy, or any host that starts and stops instances at will. Every instance runs
// this same file, and Deno KV decides which of them mirrors which note. To try it on one machine:
//   FROM_URL=infinote://one.example TO_URL=infinote://two.example NOTES=/a.txt,/b.txt \
//   KV_PATH=relay.db deno run -A --unstable-kv examples/deploy_relay.ts
import { relay } from "../net/relay/mod.ts";

const { FROM_URL, TO_URL, NOTES, KV_PATH, LEASE_MS, ...env } = Deno.env.toObject();
if (!FROM_URL || !TO_URL || !NOTES) {
  console.error("Set FROM_URL, TO_URL and NOTES (paths, with commas between them)");
  Deno.exit(2);
}

// Deploy also starts every build as a preview, with a database of its own. That must not mirror.
const { DENO_TIMELINE, RELAY_TIMELINE = "production" } = env;
const paths = (DENO_TIMELINE ?? RELAY_TIMELINE) === RELAY_TIMELINE ? NOTES.split(",") : [];

const instance = relay({
  store: await Deno.openKv(KV_PATH),
  notes: paths.map((path) => ({
    from: { url: FROM_URL, path },
    to: { url: TO_URL, path },
  })),
  connect: (url) => {
    const side = url === FROM_URL ? "FROM" : "TO";
    const fingerprint = env[`${side}_FINGERPRINT`];
    return { password: env[`${side}_PASSWORD`], trust: fingerprint ? { fingerprint } : undefined };
  },
  leaseMs: LEASE_MS ? Number(LEASE_MS) : undefined,
  onError: (error, note) => console.error(`${note?.from.path ?? "relay"}: ${error.message}`),
});

// A host that stops idle instances needs requests to keep one running; a health check will do.
Deno.serve(() => Response.json({ instance: instance.id, notes: instance.active.length }));

for (const signal of ["SIGINT", "SIGTERM"] as const) {
  Deno.addSignalListener(signal, () => instance.close().then(() => Deno.exit()));
}
