/** The part of Markdown that manifests use. Anything else in them, HTML included, is text. */

export type Block =
  | { readonly type: "paragraph" | "heading"; readonly text: string }
  | { readonly type: "list"; readonly items: readonly string[]; readonly isOrdered: boolean }
  | { readonly type: "table"; readonly head: readonly string[]; readonly rows: readonly string[][] }
  | { readonly type: "code"; readonly language: string; readonly text: string; readonly caption?: string };

export type Span =
  | { readonly type: "text" | "code"; readonly text: string }
  | { readonly type: "strong" | "emphasis"; readonly inner: readonly Span[] }
  | { readonly type: "link"; readonly inner: readonly Span[]; readonly target: string };

const FENCE = /^ {0,3}(`{3,})(\w*)\s*$/;
const ITEM = /^ {0,3}([-*]|\d+\.) +/;
const HEADING = /^#{1,6} +/;
const SPAN = new RegExp(
  [
    /(?<!`)(?<ticks>`+)(?!`)(?<code>.+?)(?<!`)\k<ticks>(?!`)/,
    /\\(?<escaped>[!-/:-@[-`{-~])/,
    /\[(?<label>(?:`[^`]*`|[^[\]`])+)\]\((?<target>(?:https?:\/\/|ref:)[^\s()<>]+)\)/,
    /\*\*(?<strong>[^\s*][^*]*)\*\*/,
    /(?<![\w*])\*(?<emphasis>\w(?:[^*`]*\w)?)\*(?![\w*])/,
  ]
    .map(({ source }) => source)
    .join("|"),
  "gs",
);

export function parseBlocks(text = ""): Block[] {
  const lines = text.split(/\r\n?|\n/);
  const blocks: Block[] = [];
  let at = 0;
  const takeWhile = (belongs: (line: string) => boolean): string[] => {
    const start = at;
    while (at < lines.length && belongs(lines[at])) at++;
    return lines.slice(start, at);
  };
  const continues = (line: string): boolean =>
    line.trim() !== "" && ![FENCE, ITEM, HEADING].some((start) => start.test(line));
  const takeText = (): string => [lines[at++], ...takeWhile(continues)].map((line) => line.trim()).join(" ");

  while (at < lines.length) {
    const line = lines[at];
    const fence = FENCE.exec(line);
    if (line.trim() === "") at++;
    else if (fence) {
      at++;
      const body = takeWhile((each) => !each.trim().startsWith(fence[1]));
      at++;
      blocks.push({ type: "code", language: fence[2] || "text", text: body.join("\n") });
    } else if (HEADING.test(line)) blocks.push({ type: "heading", text: lines[at++].replace(HEADING, "") });
    else if (ITEM.test(line)) {
      const items: string[] = [];
      while (ITEM.test(lines[at] ?? "")) items.push(takeText().replace(ITEM, ""));
      blocks.push({ type: "list", items, isOrdered: /^ *\d/.test(line) });
    } else if (line.startsWith("|") && /^\|[-:| ]+$/.test(lines[at + 1] ?? "")) {
      const [head, , ...rows] = takeWhile((each) => each.startsWith("|")).map(cellsOf);
      blocks.push({ type: "table", head, rows });
    } else blocks.push({ type: "paragraph", text: takeText() });
  }
  return blocks;
}

export function parseSpans(text: string): Span[] {
  const spans: Span[] = [];
  let end = 0;
  for (const match of text.matchAll(SPAN)) {
    const { code, escaped, label, target, strong, emphasis } = match.groups as Record<string, string>;
    spans.push({ type: "text", text: text.slice(end, match.index) + (escaped ?? "") });
    end = match.index + match[0].length;
    if (code) spans.push({ type: "code", text: /^ .*\S.* $/s.test(code) ? code.slice(1, -1) : code });
    else if (label) spans.push({ type: "link", inner: parseSpans(label), target });
    else if (!escaped)
      spans.push({ type: strong ? "strong" : "emphasis", inner: parseSpans(strong ?? emphasis) });
  }
  return [...spans, { type: "text", text: text.slice(end) }];
}

export function plainText(text: string): string {
  const flatten = (spans: readonly Span[]): string =>
    spans.map((span) => ("text" in span ? span.text : flatten(span.inner))).join("");
  return flatten(parseSpans(text));
}

/** `text` as a code span, whatever it holds. */
export function code(text: string): string {
  const ticks = ticksAround(text, 1);
  const padding = /^`|`$/.test(text) ? " " : "";
  return `${ticks}${padding}${text.replace(/[\r\n]/g, " ")}${padding}${ticks}`;
}

/** A run of backticks that `text` cannot close. */
export function ticksAround(text: string, least: number): string {
  return "`".repeat((text.match(/`+/g) ?? []).reduce((most, run) => Math.max(most, run.length + 1), least));
}

/** A link to a page of the reference, or to a topic on it. Each format resolves it in its own way. */
export function link(label: string, page: string, topic?: string): string {
  return `[${label}](ref:${page}${topic === undefined ? "" : `#${topic}`})`;
}

function cellsOf(row: string): string[] {
  const cells = row.trim().replace(/^\||(?<!\\)\|$/g, "");
  return cells.split(/(?<!\\)\|/).map((cell) => cell.trim().replaceAll("\\|", "|"));
}
