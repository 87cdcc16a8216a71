export const LUA_KEYWORDS: ReadonlySet<string> = new Set(
  "and break do else elseif end false for function goto if in local nil not or repeat return then true until while".split(
    " ",
  ),
);

export function isLuaName(text: string): boolean {
  return /^[A-Za-z_]\w*$/.test(text) && !LUA_KEYWORDS.has(text);
}

/** A JSON value as a script would write it. */
export function luaLiteral(value: unknown): string {
  if (value === null || value === undefined) return "nil";
  if (typeof value !== "object") {
    return JSON.stringify(value).replace(/\\(?:u([\da-f]{4})|.)/g, (escape, code?: string) =>
      code ? `\\u{${code}}` : escape,
    );
  }
  const items = Array.isArray(value)
    ? value.map(luaLiteral)
    : Object.entries(value).map(([key, item]) => `${luaKey(key)} = ${luaLiteral(item)}`);
  return items.length === 0 ? "{}" : `{ ${items.join(", ")} }`;
}

export function luaKey(key: string): string {
  return isLuaName(key) ? key : `[${luaLiteral(key)}]`;
}
