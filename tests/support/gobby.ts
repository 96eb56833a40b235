// The real Gobby on a display of its own. Needs "gobby", "Xvfb" and "xdotool".
import { startChild } from "./child.ts";
import { serverFolder } from "./server_folder.ts";
import { until } from "./wait.ts";

function settings(user, trusted) {
  return `[de/0x539/gobby/state/initial]
run=true
[de/0x539/gobby/preferences/user]
name='${user}'
hue=0.33
allow-remote-access=false
keep-local-documents=false
[de/0x539/gobby/preferences/security]
authentication-enabled=false
trusted-cas='${trusted}'
`;
}

/** Starts Gobby as `user` on the note at `url`, trusting `certificate`. */
export async function startGobby(url, { user, certificate }) {
  await using parts = new AsyncDisposableStack();
  const home = parts.use(serverFolder({ "trusted.pem": certificate }));
  home.write("glib-2.0/settings/keyfile", settings(user, `${home.root}/trusted.pem`));
  // Without -noreset, an xdotool that ends before Gobby has connected restarts the display.
  const display = startChild("Xvfb", [
    "-noreset",
    "-displayfd",
    "1",
    "-screen",
    "0",
    "1000x700x24",
  ]);
  parts.defer(() => display.stop("SIGTERM"));
  const env = {
    DISPLAY: `:${await display.nextLine()}`,
    HOME: home.root,
    XDG_CONFIG_HOME: home.root,
    GSETTINGS_BACKEND: "keyfile",
    DBUS_SESSION_BUS_ADDRESS: "disabled:",
    DBUS_SYSTEM_BUS_ADDRESS: "disabled:",
    NO_AT_BRIDGE: "1",
    LC_ALL: "C.UTF-8",
  };
  const run = (program, ...args) => new Deno.Command(program, { args, env }).output();
  parts.use(startChild("gobby", ["--new-instance", url], { env }));
  const window = await until(async () => {
    const { stdout } = await run("xdotool", "search", "--onlyvisible", "--name", "Gobby");
    return new TextDecoder().decode(stdout).split("\n")[0];
  }, "Gobby's window");
  await run("xdotool", "windowmove", window, "0", "0", "windowsize", window, "1000", "700");
  const owned = parts.move();
  return {
    /** Puts the focus into the text. */
    focus: () => run("xdotool", "mousemove", "550", "300", "click", "1", "windowfocus", window),
    type: (text) => run("xdotool", "type", "--delay", "30", text),
    press: (...keys) => run("xdotool", "key", ...keys),
    /** Needs ImageMagick. */
    screenshot: (path) => run("import", "-window", "root", path),
    [Symbol.asyncDispose]: () => owned.disposeAsync(),
  };
}
