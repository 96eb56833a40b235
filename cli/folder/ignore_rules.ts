import { existsSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import ignore from "npm:ignore@7.0.16";
import { isGranted } from "../../net/runtime/current.ts";
import { fileFailure } from "../failure.ts";
import { readIfThere } from "../sync/files.ts";
import { withLf } from "../text/lines.ts";
import { decodeFile, tellsItsEncoding } from "../text_file.ts";

const RULE_FILES = [".gitignore", ".infinoteignore"];
/** A server that could write one of these could run commands here, or have secrets sent to it. */
const NEVER = /^(\.git|\.hg|\.svn|\.jj|\.gitignore|\.infinoteignore|\.infinote-.*|git~\d+)$/i;
/** What editors and file managers leave around. A rule such as `!*~` brings them back. */
const LITTER = ["*~", ".*.sw?", ".#*", "\\#*#", ".DS_Store", "._*", "Thumbs.db", "desktop.ini"];
const UNLIKELY_NAME = "\ufffd".repeat(9);

interface RuleLayer {
  /** Where the rules come from, for messages. */
  source: string;
  /** The verdict on a path from the top folder, if the rules have one. */
  judge(path: string): boolean | undefined;
}

function layerOf(
  source: string,
  rules: string,
  rebase = (path: string): string => path,
): RuleLayer {
  // The library also judges the folders above a path, which other rules or the user may have let
  // in. So all of those pass, and a folder itself is judged as a file, by rules without end slashes.
  const [files, folders] = [rules, rules.replace(/(?<=[^\n!])\/ *$/gm, "")].map((patterns) =>
    ignore({ ignorecase: false, allowRelativePaths: true }).add(patterns).add("!*/")
  );
  return {
    source,
    judge(path): boolean | undefined {
      const { ignored, unignored } = (path.endsWith("/") ? folders : files)
        .test(rebase(path).replace(/\/$/, ""));
      return ignored || (unignored ? false : undefined);
    },
  };
}

function layersIn(folder: string, rebase: (path: string) => string): RuleLayer[] {
  return RULE_FILES.toReversed().flatMap((name) => {
    const path = join(folder, name);
    try {
      const bytes = readIfThere(path);
      if (bytes === undefined) return [];
      const { text } = decodeFile(
        { name: path, bytes },
        tellsItsEncoding(bytes) ? undefined : "latin1",
      );
      return [layerOf(name, withLf(text).normalize("NFC"), rebase)];
    } catch (cause) {
      throw fileFailure(`read ${path}`, cause);
    }
  });
}

/** Which paths to leave out, by rules in Git's syntax. Paths have slashes, and a folder's ends in one. */
export class IgnoreRules {
  readonly #given: RuleLayer;
  /** The nearest first. */
  readonly #layers: readonly RuleLayer[];

  private constructor(given: RuleLayer, layers: readonly RuleLayer[]) {
    this.#given = given;
    this.#layers = layers;
  }

  /** The rules of `--exclude`, and those above the local folder `root` in its Git repository. */
  static above(root: string | undefined, excludes: readonly string[]): IgnoreRules {
    const given = layerOf("--exclude", excludes.join("\n").normalize("NFC"));
    const inherited = root === undefined ? [] : foldersAbove(root).flatMap((folder) => {
      const prefix = `${relative(folder, root).replaceAll(sep, "/")}/`.normalize("NFC");
      // Whoever names a folder wants it, also where a rule such as `*` takes whatever is in it.
      return layersIn(folder, (path) => prefix + path)
        .filter(({ judge }) => !(judge("") && judge(UNLIKELY_NAME)));
    });
    return new IgnoreRules(given, [...inherited, layerOf("default", LITTER.join("\n"))]);
  }

  /** With the rules of a local `folder`, whose path from the top folder is `prefix`. */
  within(folder: string, prefix: string): IgnoreRules {
    const { length } = prefix.normalize("NFC");
    const own = layersIn(folder, (path) => path.slice(length));
    return new IgnoreRules(this.#given, [...own, ...this.#layers]);
  }

  /** What ignores the path, if anything does. */
  sourceFor(path: string): string | undefined {
    // Windows drops dots and blanks at the end of a name, and macOS some invisible characters.
    const name = path.split("/").findLast(Boolean)!.replace(/\p{Cf}|[. ]+$/gu, "");
    if (NEVER.test(name)) return "default";
    for (const { source, judge } of [this.#given, ...this.#layers]) {
      const verdict = judge(path.normalize("NFC"));
      if (verdict !== undefined) return verdict ? source : undefined;
    }
  }
}

/** Up to the top of the repository, the nearest first. None if `root` is in none, or is its top. */
function foldersAbove(root: string): string[] {
  const folders: string[] = [];
  for (let folder = root; !existsSync(join(folder, ".git"));) {
    if (folder === (folder = dirname(folder)) || !isGranted({ name: "read", path: folder })) {
      return [];
    }
    folders.push(folder);
  }
  return folders;
}
