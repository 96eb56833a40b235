// The npm packages in a bundle: installing them at the locked versions, and their licences.
import { join } from "node:path";

/** Splits `npm:name@version/subpath`. */
export function parseSpecifier(specifier: string): { name: string; pin: string; subpath: string } {
  const match = /^(npm:(@?[^@]+)@[^/]+)(.*)$/.exec(specifier);
  if (match === null) throw new Error(`${specifier} has no version`);
  return { name: match[2], pin: match[1], subpath: match[3] };
}

/**
 * Installs packages under `folder`, with their own dependencies at the versions in `lock`. Gives
 * the lock, which is new only if the specifiers have changed.
 */
export async function install(
  specifiers: Iterable<string>,
  lock: string,
  folder: string,
): Promise<string> {
  const pins = [...specifiers].sort().map(parseSpecifier).map(({ name, pin }) => [name, pin]);
  const config = { imports: Object.fromEntries(pins), nodeModulesDir: "auto" };
  await Deno.writeTextFile(join(folder, "deno.json"), JSON.stringify(config));
  if (lock !== "") await Deno.writeTextFile(join(folder, "deno.lock"), lock);
  const command = new Deno.Command(Deno.execPath(), { args: ["install", "--quiet"], cwd: folder });
  const { success, stderr } = await command.output();
  if (!success) throw new Error(`deno install failed: ${new TextDecoder().decode(stderr)}`);
  return await Deno.readTextFile(join(folder, "deno.lock"));
}

/** The licence texts of the packages that `files` belong to. Throws if one is there twice. */
export function licenseNotices(files: Iterable<string>): string[] {
  const folders = new Set<string>();
  for (const file of files) {
    const folder = /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file.replaceAll("\\", "/"));
    if (folder) folders.add(folder[0]);
  }
  const notices = new Map<string, string>();
  for (const folder of folders) {
    const manifest = JSON.parse(Deno.readTextFileSync(join(folder, "package.json")));
    if (notices.has(manifest.name)) throw new Error(`The bundle holds ${manifest.name} twice`);
    const file = [...Deno.readDirSync(folder)].find(({ name }) => /^licen[cs]e/i.test(name));
    if (file === undefined) throw new Error(`${manifest.name} has no licence file`);
    const text = Deno.readTextFileSync(join(folder, file.name)).trim();
    notices.set(manifest.name, `${manifest.name} ${manifest.version}\n\n${text}\n`);
  }
  return [...notices.values()].sort();
}
