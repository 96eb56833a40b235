// The npm port of @std/encoding.
export { decodeBase64, encodeBase64 } from "npm:byte-encodings@1.0.11/base64";
