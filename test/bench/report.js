import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/index.js";

/** Holds one target against a workload's results. `share` is how much of its allowance was used. */
export function judge({ name }, { of, to, most, plus = 0, metric = "time" }, results) {
  const show = (value) => (metric === "time" ? `${value.toPrecision(3)} s` : `${value.toFixed(0)} MB`);
  const value = results[of][metric];
  const peer = to === undefined ? undefined : results[to][metric];
  const share = value / (most * (peer ?? 1) + plus);
  return {
    name,
    comparison: `${metric} of ${of}${to === undefined ? "" : ` against ${to}`}`,
    measured:
      peer === undefined ? show(value) : `${(value / peer).toFixed(2)}× (${show(value)} / ${show(peer)})`,
    limit: peer === undefined ? show(most) : `${most}×${plus ? ` + ${plus} s` : ""}`,
    share,
    isMet: share <= 1,
  };
}

export function writeDocs(rows) {
  const path = join(ROOT, "docs", "performance.md");
  const table = [
    "| Work | Compared | Measured | Target | |",
    "|---|---|---|---|---|",
    ...rows.map(
      (row) =>
        `| ${row.name} | ${row.comparison} | ${row.measured} | ${row.limit} | ${row.isMet ? "met" : "**behind**"} |`,
    ),
  ];
  writeFileSync(
    path,
    readFileSync(path, "utf8").replace(/^\| Work .*\n(\|.*\n)*/m, () => `${table.join("\n")}\n`),
  );
  writeFileSync(join(ROOT, "docs", "performance.svg"), chart(rows));
}

/** One bar for each target, as a share of it: a bar that crosses the line is behind. */
function chart(rows) {
  const [left, unit, step] = [600, 180, 20];
  const height = rows.length * step + 40;
  const escape = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll("`", "");
  const bars = rows.map(({ name, comparison, share, isMet }, i) => {
    const [y, width] = [30 + i * step, Math.round(Math.min(share, 2) * unit)];
    return (
      `<text x="${left - 8}" y="${y + 11}" text-anchor="end">${escape(`${name}: ${comparison}`)}</text>` +
      `<rect x="${left}" y="${y}" width="${width}" height="14" fill="${isMet ? "#2a7f62" : "#c2492f"}"/>` +
      `<text x="${left + width + 6}" y="${y + 11}">${Math.round(share * 100)}%</text>`
    );
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${left + 2 * unit + 50} ${height}" font-family="sans-serif" font-size="11">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    `<path d="M${left + unit} 22V${height - 6}" stroke="#999"/><text x="${left + unit}" y="16" text-anchor="middle">target</text>`,
    ...bars,
    "</svg>\n",
  ].join("\n");
}
