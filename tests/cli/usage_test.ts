import assert from "node:assert/strict";
import { parseAddress, urlOf } from "../../cli/address.ts";
import { EXIT_CODES } from "../../cli/failure.ts";
import { COMMANDS } from "../../cli/usage/command_table.ts";
import { commandHelp } from "../../cli/usage/help.ts";
import { OPTIONS } from "../../cli/usage/option_table.ts";
import { parseArguments } from "../../cli/usage/parse_arguments.ts";
import { checkoutPath, workspace } from "../support/command_line.ts";
import { freePort } from "../support/ports.ts";

const named = (name) => COMMANDS.find((command) => command.name === name);

Deno.test("a URL's path is taken as typed, and only valid escapes are decoded", () => {
  for (
    const [url, server, path] of [
      ["infinote://pad", "infinote://pad", "/"],
      ["INFINOTE://Pad:7//a//B.txt/", "infinote://pad:7", "/a/B.txt"],
      ["infinote://[::1]:7/why? #1", "infinote://[::1]:7", "/why? #1"],
      ["wss://pad/a%20b/100%/%C3%A9%2541", "wss://pad", "/a b/100%/é%41"],
      ["Pad:7/a", "infinote://pad:7", "/a"],
      ["[FE80::1%enP1]:7/a", "infinote://[fe80::1%enP1]:7", "/a"],
      ["http://pad/a", "ws://pad", "/a"],
      ["ws://pad/?note=/a.txt", "ws://pad", "/a.txt"],
      ["http://pad?user=ann", "ws://pad", "/"],
      ["https://pad/Sub/?user=ann&note=a+b%2F%2541%26#top", "wss://pad/Sub/", "/a b/%41&"],
      ["ws://pad/a/%3Fnote=b", "ws://pad", "/a/?note=b"],
      ["infinote://pad/?note=b", "infinote://pad", "/?note=b"],
    ]
  ) {
    const address = parseAddress(url);
    assert.deepEqual([address.server, address.path], [server, path]);
    const again = parseAddress(urlOf(address));
    assert.deepEqual([again.server, again.path], [server, path]);
  }
  for (
    const url of [
      "pad/a",
      "ftp://pad/a",
      "ws://pad?x/a",
      "infinote:///a",
      "infinote://pad:x",
      "ws://pad/a%2Fb",
    ]
  ) {
    assert.throws(() => parseAddress(url), { code: "usage" }, url);
  }
  assert.throws(
    () => parseAddress("infinote://ann:secret@pad"),
    ({ message }) => !/secret/.test(message),
  );
});

Deno.test("a wrong command line is refused with what is wrong", () => {
  for (
    const [name, words, message] of [
      ["cat", [], /cat needs URL/],
      ["cat", ["a", "c", "b"], /"b" is one operand too many/],
      ["cat", ["a", "--root=x"], /no option --root/],
      ["cat", ["a", "--follow=no"], /takes no value/],
      ["put", ["a", "--user"], /--user needs a value/],
      ["put", ["a", "--user", "--append"], /--user needs a value/],
    ]
  ) assert.throws(() => parseArguments(named(name), words), { code: "usage", message });
  const args = parseArguments(named("rm"), ["-rf", "--", "-x"]);
  assert.deepEqual([args.has("recursive"), args.has("force"), args.operands], [true, true, ["-x"]]);
  assert.throws(() => parseArguments(named("serve"), ["-p", "65536"]).port("port"), /0 to 65535/);
});

Deno.test("each command's help fits a terminal, and its example is a valid command line", () => {
  for (const command of COMMANDS) {
    assert.equal(parseArguments(command, ["--help"]), "help");
    for (const line of commandHelp(command).split("\n")) assert.ok(line.length <= 80, line);
    parseArguments(command, command.example.split(" ").slice(1));
  }
});

Deno.test("the manual names every command, option and exit code", () => {
  const manual = Deno.readTextFileSync(checkoutPath("docs/cli.md"));
  for (const { name } of COMMANDS) assert.ok(manual.includes(`| \`${name}`), name);
  for (const name of Object.keys(OPTIONS)) assert.ok(manual.includes(`--${name}`), name);
  for (const { exit } of Object.values(EXIT_CODES)) assert.ok(manual.includes(`| ${exit} `), exit);
});

Deno.test("help goes to standard output, and failures to standard error with their code", async () => {
  await using here = await workspace();
  const help = await here.run(["--help"]);
  assert.deepEqual([help.code, help.stderr], [0, ""]);
  assert.match(help.stdout, /Commands:[^]*Exit codes:/);
  assert.match((await here.run(["--version"])).stdout, /^infinote \d+\.\d+\.\d+\n$/);

  const unknown = await here.run(["list"]);
  assert.deepEqual([unknown.code, unknown.stdout], [2, ""]);
  assert.match(unknown.stderr, /no command "list"/);

  const refused = await here.run(["--json", "ls", `infinote://127.0.0.1:${freePort()}`]);
  const { error } = JSON.parse(refused.stderr);
  assert.deepEqual([refused.code, error.exit, error.code], [4, 4, "connection-refused"]);
});
