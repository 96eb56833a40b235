// libinfinity as the judge of what a record's text is. Needs "libinfinity" (see needs.ts).
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { fileURLToPath } from "node:url";

const MEMORY_KIB = 2 * 1024 * 1024;

function shell(script, ...args) {
  const output = new Deno.Command("sh", { args: ["-c", script, "sh", ...args] }).outputSync();
  const decode = (bytes) => new TextDecoder().decode(bytes);
  return { code: output.code, stdout: decode(output.stdout), stderr: decode(output.stderr) };
}

/** The path of the program built from a C file on libinftext, compiled if its source is new. */
export function compiled(sourceUrl) {
  const source = fileURLToPath(sourceUrl);
  const digest = createHash("sha256").update(Deno.readFileSync(source)).digest("hex");
  const folder = fileURLToPath(new URL("../../.cache", import.meta.url));
  const program = `${folder}/program-${digest.slice(0, 16)}`;
  if (existsSync(program)) return program;
  Deno.mkdirSync(folder, { recursive: true });
  // Built under another name, so that a test running beside this one never starts half a program.
  const draft = `${program}.${crypto.randomUUID()}`;
  const flags = "$(pkg-config --cflags --libs libinftext-0.7)";
  const { code, stderr } = shell(`cc -O2 -o "$1" "$2" ${flags}`, draft, source);
  if (code !== 0) throw new Error(`Cannot compile ${source}: ${stderr}`);
  Deno.renameSync(draft, program);
  return program;
}

/**
 * Plays records, given as strings, in libinfinity. Gives `{ ms, text, segments, selections }` for
 * each, or `{ failure }` where it refused it, crashed, or ran out of memory or `seconds`.
 */
export function askOracle(records, { seconds = 300 } = {}) {
  const program = compiled(new URL("oracle.c", import.meta.url));
  const folder = Deno.makeTempDirSync({ prefix: "oracle-" });
  try {
    const paths = records.map((_, index) => `${folder}/${index}.xml`);
    paths.forEach((path, index) => Deno.writeTextFileSync(path, records[index]));
    const answers = [];
    while (answers.length < records.length) {
      const script = `ulimit -c 0; ulimit -v ${MEMORY_KIB}; exec timeout ${seconds} "$@"`;
      const { code, stdout, stderr } = shell(script, program, ...paths.slice(answers.length));
      // A failed assertion in libinfinity writes a line of its own.
      for (const line of stdout.split("\n").slice(0, -1).filter((line) => line[0] === "{")) {
        const answer = JSON.parse(line);
        answers.push({ ...answer, text: answer.segments.map(({ text }) => text).join("") });
      }
      if (answers.length < records.length) answers.push({ failure: `exit ${code}: ${stderr}` });
    }
    return answers;
  } finally {
    Deno.removeSync(folder, { recursive: true });
  }
}
