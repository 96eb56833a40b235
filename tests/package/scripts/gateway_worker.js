import { gateway } from "@infinote/infinote/relay";

export default { fetch: (request, { SERVER }) => gateway(SERVER)(request) };
