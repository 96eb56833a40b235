// Runs each `*.bench.ts` here in a process of its own; arguments choose some by name.
const names = [...Deno.readDirSync(new URL(".", import.meta.url))]
  .map(({ name }) => name)
  .filter((name) => name.endsWith(".bench.ts"))
  .map((name) => name.slice(0, -".bench.ts".length))
  .sort();

const unknown = Deno.args.filter((name) => !names.includes(name));
if (unknown.length > 0) {
  console.error(`No benchmark named ${unknown.join(", ")}. There are: ${names.join(", ")}`);
  Deno.exit(2);
}

for (const name of Deno.args.length > 0 ? Deno.args : names) {
  console.log(`\n## ${name}\n`);
  const script = new URL(`${name}.bench.ts`, import.meta.url).href;
  const args = ["run", "-A", "--v8-flags=--expose-gc", script];
  const { success } = await new Deno.Command(Deno.execPath(), { args }).spawn().status;
  if (!success) Deno.exitCode = 1;
}
