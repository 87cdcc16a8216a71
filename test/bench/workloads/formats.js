import { ptool, python } from "../harness.js";

const MEGABYTE = 1 << 20;

function record(i) {
  return {
    id: i,
    name: `user ${i}`,
    email: `user${i}@example.com`,
    score: (i % 1000) + 0.25,
    active: i % 3 > 0,
  };
}

const pairs = (i, separator) =>
  Object.entries(record(i)).map(([key, value]) => key + separator + JSON.stringify(value));

/** Each format's text for a list of records under the key `users`: its start, a record, and its end. */
const SHAPES = {
  json: ['{"users":[', (i) => `${i > 0 ? "," : ""}${JSON.stringify(record(i))}`, "]}"],
  yaml: ["users:\n", (i) => `  - ${pairs(i, ": ").join("\n    ")}\n`, ""],
  toml: ["", (i) => `[[users]]\n${pairs(i, " = ").join("\n")}\n\n`, ""],
};

function fill(size, [start, write, end]) {
  const parts = [];
  for (let length = 0; length < size; length += parts.at(-1).length) parts.push(write(parts.length));
  return { text: start + parts.join("") + end, count: parts.length };
}

function tenfold(format) {
  return {
    name: `${format.toUpperCase()}: read, write and edit 1 MB and 10 MB`,
    runs: 3,
    prepare(dir) {
      const contender = (megabytes) => {
        const { text, count } = fill(megabytes * MEGABYTE, SHAPES[format]);
        dir.write(`${megabytes}.${format}`, text);
        const code = `local text = p.fs.read("${megabytes}.${format}")
          local data = p.${format}.parse(text)
          p.${format}.stringify(data)
          p.${format}.set(text, { "users", #data.users, "name" }, "last")
          print(#data.users)`;
        return { argv: ptool("-e", code), prints: String(count) };
      };
      return { "10 MB": contender(10), "1 MB": contender(1) };
    },
    targets: [
      { of: "10 MB", to: "1 MB", most: 12 },
      { of: "10 MB", to: "1 MB", most: 12, metric: "memory" },
    ],
  };
}

export default [
  {
    name: "Reading a 20 MB JSON array",
    prepare(dir) {
      const { text, count } = fill(20 * MEGABYTE, ["[", SHAPES.json[1], "]"]);
      dir.write("users.json", text);
      const prints = String(count);
      return {
        ptool: { argv: ptool("-e", 'print(#p.json.parse(p.fs.read("users.json")))'), prints },
        python3: {
          argv: python("-c", 'import json; print(len(json.load(open("users.json"))))'),
          prints,
        },
      };
    },
    targets: [
      { of: "ptool", to: "python3", most: 2.5 },
      { of: "ptool", to: "python3", most: 2, metric: "memory" },
    ],
  },
  ...Object.keys(SHAPES).map(tenfold),
];
