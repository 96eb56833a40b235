// What a client needs for a server that runs adOPTed, to be loaded in one go.
export { Session } from "../../session/text/session.ts";
export { AdoptedUpstream } from "./adopted_upstream.ts";
