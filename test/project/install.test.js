import { assert, tempDir } from "../support/index.js";
import { copyProject, run } from "./copy.js";

/** Uses each kind of thing that an installation could lack: WebAssembly, an addon, a lazy bundle, a thread. */
const SCRIPT = `p.use("^0.12.1") p.sleep(1)
  print(p.re.compile("é+"):is_match("é"), p.db.connect("sqlite::memory:"):scalar("select 7"),
    p.template.render("{{ n }}", { n = 8 }), p.run_capture("echo 9", { echo = false, trim = true }).stdout)`;

function assertInstalls(...source) {
  const prefix = tempDir();
  run(
    prefix,
    "npm",
    "install",
    "--global",
    "--prefix",
    prefix.path,
    "--prefer-offline",
    "--no-audit",
    "--no-fund",
    ...source,
  );
  assert.equal(run(prefix, prefix.at("bin/ptool"), "-e", SCRIPT), "true\t7\t8\t9\n");
  assert.include(run(prefix, prefix.at("bin/ptool"), "help", "fs.read"), "fs.read");
}

suite("installed outside the checkout", function () {
  this.timeout(600_000);

  test("from npm pack, ptool runs scripts", () => {
    const copy = copyProject({ linkModules: true });
    assertInstalls(copy.at(run(copy, "npm", "pack", "--silent").trim()));
  });

  test("from a git URL, ptool runs scripts", () => {
    const copy = copyProject({ linkModules: false });
    run(copy, "git", "init", "-q");
    run(copy, "git", "add", ".");
    run(copy, "git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-qm", "Copy");
    assertInstalls("--install-links", `git+file://${copy.path}`);
  });
});
