import type { PluginContext } from "ptool/sdk";
import { devDependencies, engines, exports } from "../../package.json";
import source from "./index.ts.txt";
import launcher from "./launcher.cjs.txt";
import manifest from "./manifest.json.txt";
import test from "./plugin.test.js.txt";
import readme from "./README.md.txt";

/** The files of a new plugin, by path. */
export function packageFiles(name: string, packageName: string, version: string): Record<string, string> {
  const values: Record<string, string> = { name, packageName, version };
  const fill = (template: string): string => template.replace(/%(\w+)%/g, (_, key: string) => values[key]);
  return {
    "manifest.json": fill(manifest),
    "src/index.ts": fill(source),
    "test/plugin.test.js": fill(test),
    "README.md": fill(readme),
    ".gitignore": "node_modules\n/dist\n/src/handlers.d.ts\n*.tgz\n",
    "package.json": json({
      name: packageName,
      version: "0.1.0",
      description: `Adds p.${name} to ptool.`,
      keywords: ["ptool-plugin"],
      type: "module",
      main: "dist/index.js",
      files: ["/dist", "/manifest.json"],
      engines,
      scripts: {
        build: "ptool plugin types && tsc",
        prepare: "npm run --silent build",
        test: "npm run --silent build && ptool plugin check && node --test",
      },
      devDependencies: {
        "@types/node": devDependencies["@types/node"],
        ptool: "file:vendor/ptool",
        typescript: devDependencies.typescript,
      },
    }),
    "tsconfig.json": json({
      compilerOptions: {
        target: "es2023",
        lib: ["es2023"],
        module: "nodenext",
        types: ["node"],
        strict: true,
        verbatimModuleSyntax: true,
        skipLibCheck: true,
        noEmitOnError: true,
        rootDir: "src",
        outDir: "dist",
      },
      include: ["src"],
    }),
  };
}

/** What makes a copy of the SDK a package, with a `ptool` command that finds the real one. */
export function sdkPackageFiles({ version, executable }: PluginContext["ptool"]): Record<string, string> {
  const description = "A copy of ptool's SDK. `ptool plugin sdk` renews it.";
  return {
    "package.json": json({
      name: "ptool",
      version,
      description,
      private: true,
      type: "module",
      bin: { ptool: "dist/ptool.cjs" },
      exports,
    }),
    "dist/ptool.cjs": launcher,
    "origin.txt": `${executable}\n`,
    ".gitignore": "origin.txt\n!dist\n",
  };
}

function json(value: object): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}
