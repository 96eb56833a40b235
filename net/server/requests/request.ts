import type { XmlElement } from "../../../core/xml/element.ts";
import type { Client } from "../client.ts";
import type { Directory } from "../directory.ts";

/** A message in the directory's group. What its handler throws becomes a `request-failed`. */
export interface DirectoryRequest {
  readonly directory: Directory;
  readonly client: Client;
  readonly message: XmlElement;
  /** The `seq` that answers carry. */
  readonly seq: string | undefined;
}
