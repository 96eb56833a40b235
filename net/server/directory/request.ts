import type { XmlElement } from "../../../core/xml/element.ts";
import type { Connection } from "../connections/connection.ts";
import type { Directory } from "./directory.ts";

/** A message in the directory's group. What its handler throws becomes a `request-failed`. */
export interface DirectoryRequest {
  readonly directory: Directory;
  readonly client: Connection;
  readonly message: XmlElement;
  /** The `seq` that answers carry. */
  readonly seq: string | undefined;
}
