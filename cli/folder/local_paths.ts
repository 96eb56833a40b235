import { lstatSync, mkdirSync, realpathSync } from "node:fs";
import { dirname } from "node:path";
import { nameProblem } from "../../core/directory/node.ts";
import { program } from "../../net/runtime/program.ts";
import { CommandError, fileFailure } from "../failure.ts";
import { statIfThere, unlessMissing } from "../sync/files.ts";

const WINDOWS_DEVICE = /^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\.|$)/i;

/** Why a name cannot be both a node's and a file's, as the end of a sentence, if it cannot. */
export function sharedNameProblem(name: string, isWindows = program.isWindows): string | undefined {
  const problem = nameProblem(name);
  if (problem || !isWindows) return problem;
  if (/[\\:*?"<>|]|[. ]$/.test(name)) return "has a character that Windows does not allow there";
  return WINDOWS_DEVICE.test(name) ? "is that of a device on Windows" : undefined;
}

/** The absolute path of the folder `name`, with links resolved; nothing if it is no folder. */
export function findFolder(name: string): string | undefined {
  try {
    return statIfThere(name)?.isDirectory() ? realpathSync(name) : undefined;
  } catch (cause) {
    throw fileFailure(`use ${name}`, cause);
  }
}

/** As {@linkcode findFolder}, for a folder that is made if it is missing. */
export function makeFolder(name: string): string {
  try {
    mkdirSync(name, { recursive: true });
    return realpathSync(name);
  } catch (cause) {
    throw fileFailure(`use ${name} as a folder`, cause);
  }
}

/** Throws if `path`, or a folder on the way to it from `root`, has become a symbolic link. */
export function checkNoLinks(root: string, path: string): void {
  for (let step = path; step.length > root.length; step = dirname(step)) {
    if (unlessMissing(() => lstatSync(step))?.isSymbolicLink()) {
      throw new CommandError("local-file", `${step} is a symbolic link, which is not followed`);
    }
  }
}
