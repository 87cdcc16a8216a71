import { LUA_KEYWORDS } from "./lua-text.js";

export type TokenKind = "comment" | "string" | "number" | "keyword" | "call" | "type";

const PATTERNS: Readonly<Record<string, RegExp>> = {
  lua: new RegExp(
    [
      /(?<comment>--(?:\[(?<a>=*)\[[^]*?\]\k<a>\]|.*))/.source,
      /(?<string>"(?:\\[^]|[^"\\\n])*"|'(?:\\[^]|[^'\\\n])*'|\[(?<b>=*)\[[^]*?\]\k<b>\])/.source,
      /(?<number>\b(?:0[xX][\da-fA-F]+|\d+(?:\.\d+)?(?:[eE][-+]?\d+)?))/.source,
      `(?<keyword>\\b(?:${[...LUA_KEYWORDS].join("|")})\\b)`,
      /(?<call>\b[A-Za-z_]\w*(?=[({]| [{"]))/.source,
    ].join("|"),
    "g",
  ),
  signature:
    /(?<call>^[\w.:]+(?=\())|(?<string>"(?:\\.|[^"\\])*")|(?<type>(?<=: |-> |\| |<|: \()[A-Za-z][\w.]*\b(?!\??:))/gm,
  usage: /(?<call>^ptool \S+)/g,
  json: /(?<string>"(?:\\.|[^"\\])*")|(?<number>-?\b\d[\d.]*)|(?<keyword>\b(?:true|false|null)\b)/g,
};

/** `text` with `paint` applied to each piece. A piece with no colour has no kind. */
export function highlight(
  text: string,
  language: string,
  paint: (piece: string, kind?: TokenKind) => string,
): string {
  let [result, end] = ["", 0];
  for (const match of Object.hasOwn(PATTERNS, language) ? text.matchAll(PATTERNS[language]) : []) {
    const [kind] = Object.entries(match.groups ?? {}).find(([, piece]) => piece === match[0]) ?? [];
    result += paint(text.slice(end, match.index)) + paint(match[0], kind as TokenKind);
    end = match.index + match[0].length;
  }
  return result + paint(text.slice(end));
}
