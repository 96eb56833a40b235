// What the server spends on a job, and on the same job at ten times the size.
import { connectBare } from "../support/bare_client.ts";
import { authoredNoteXml, noteXml, serverFolder } from "../support/server_folder.ts";
import { cpuSeconds, startServerProcess } from "../support/server_process.ts";
import { printTable } from "./report.ts";

const range = (count) => Array.from({ length: count }, (_, index) => index + 1);

async function editAndSave(connect) {
  const client = await connect();
  const { id, group, insert } = await client.join("a", "newcomer");
  for (const _ of range(200)) await client.send(insert(0, "x"), group);
  await client.ask(`<save-session id="${id}"/>`);
}

const JOBS = {
  "Notes in a folder: list, replace 5%": {
    size: 1000,
    files: (size) => Object.fromEntries(range(size).map((n) => [`${n}.InfText`, noteXml("x")])),
    async run(connect, size) {
      const client = await connect();
      for (const { id } of (await client.explore()).slice(0, size / 20)) {
        await client.ask(`<add-node parent="0" type="InfText" name="new ${id}"/>`);
        await client.ask(`<remove-node id="${id}"/>`);
      }
    },
  },
  "Authors of a note: open, edit, save": {
    size: 1000,
    files(size) {
      const segments = range(size).map((id) => `<segment author="${id}">abc</segment>`).join("");
      return { "a.InfText": authoredNoteXml(size, segments) };
    },
    run: editAndSave,
  },
  "MB in a note: open, edit, save": {
    size: 2,
    files: (size) => ({ "a.InfText": noteXml("0123456789".repeat(size * 100_000)) }),
    run: editAndSave,
  },
  "Connections that open a note": {
    size: 100,
    files: () => ({ "a.InfText": noteXml("x") }),
    async run(connect, size) {
      for (const _ of range(size)) await (await connect()).subscribe("a");
    },
  },
};

async function measure({ files, run }, size) {
  using folder = serverFolder(files(size));
  await using server = await startServerProcess({ root: folder.root });
  using clients = new DisposableStack();
  const [{ rss }, before] = [await server.memory(), cpuSeconds(server.pid)];
  await run(async () => clients.use(await connectBare(server.port)), size);
  const ms = (cpuSeconds(server.pid) - before) * 1000;
  return { ms, megabytes: ((await server.memory()).rss - rss) / 1e6 };
}

if (Deno.build.os === "linux") {
  const rows = [];
  for (const [name, job] of Object.entries(JOBS)) {
    const [usual, tenfold] = [await measure(job, job.size), await measure(job, job.size * 10)];
    rows.push({
      "Job": name,
      "Size": job.size,
      "CPU ms": usual.ms,
      "CPU ms at 10x": tenfold.ms,
      "Added MB": usual.megabytes,
      "Added MB at 10x": tenfold.megabytes,
    });
  }
  printTable(rows);
} else console.log("Skipped: needs Linux.");
