import type { InlineTable, Span } from "./document.js";
import { indentAt, lineStart, nextLine, startsLine } from "./lines.js";
import type { DataService } from "./services.js";

/** Adds `pair` last to an inline table: on a line of its own, if the pair before it has one. */
export function appendPair(
  { applyEdits, lineEnding }: DataService,
  text: string,
  table: InlineTable,
  pair: string,
): string {
  const eol = lineEnding(text);
  const last = table.pairs.at(-1);
  if (last === undefined) {
    const start = table.start + 1;
    const isBare = /^[ \t]*$/.test(text.slice(start, table.end - 1));
    return applyEdits(text, [
      { start, end: isBare ? table.end - 1 : start, insert: isBare ? ` ${pair} ` : ` ${pair}` },
    ]);
  }
  const insertAt = (start: number, insert: string): Span & { insert: string } => ({
    start,
    end: start,
    insert,
  });
  const comma = commaAfter(text, last.end);
  const below = nextLine(text, comma ?? last.end);
  if (!startsLine(text, last.start) || below >= table.end)
    return applyEdits(text, [insertAt(last.end, `, ${pair}`)]);
  const line = indentAt(text, last.start) + pair;
  if (comma !== undefined) return applyEdits(text, [insertAt(below, `${line},${eol}`)]);
  return applyEdits(text, [insertAt(last.end, ","), insertAt(below, line + eol)]);
}

/** Deletes an element or a pair, and its comma, from the array or inline table that opens at `open`. */
export function removeItem(
  { applyEdits }: DataService,
  text: string,
  open: number,
  item: Span,
  previous: Span | undefined,
): string {
  const comma = commaAfter(text, item.end);
  const hasOwnComma = comma !== undefined && !text.slice(item.end, comma).includes("\n");
  const end = hasOwnComma ? comma + 1 : item.end;
  const rest = text.slice(end, nextLine(text, end));
  const endsLine = /^[ \t]*[#\r\n]/.test(rest);
  const blanksBefore = item.start - skipBlanksBack(text, item.start);

  let cut: Span = { start: item.start - blanksBefore, end };
  if (startsLine(text, item.start) && endsLine)
    cut = { start: lineStart(text, item.start), end: end + rest.length };
  else if (hasOwnComma && !endsLine) cut = { start: item.start, end: end + rest.search(/[^ \t]/) };

  const edits = [cut];
  const spare = comma ?? (previous && commaAfter(text, previous.end));
  if (spare !== undefined && !hasOwnComma) edits.push({ start: spare, end: spare + 1 });
  const result = applyEdits(text, edits);
  return result.slice(0, open) + result.slice(open).replace(/^([[{])[ \t]+(?=[\]}])/, "$1");
}

function skipBlanksBack(text: string, offset: number): number {
  while (text[offset - 1] === " " || text[offset - 1] === "\t") offset--;
  return offset;
}

function commaAfter(text: string, offset: number): number | undefined {
  while (/[\s#]/.test(text[offset])) offset = text[offset] === "#" ? nextLine(text, offset) : offset + 1;
  return text[offset] === "," ? offset : undefined;
}
