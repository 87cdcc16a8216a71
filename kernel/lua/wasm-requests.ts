/**
 * All that the Lua module can ask of the host, besides `abort`, `invoke_vii` and a host function's call. The
 * build sends them through one import, by their position here. The last two are functions that it adds.
 */
export const REQUESTS = [
  "_emscripten_throw_longjmp",
  "emscripten_resize_heap",
  "emscripten_date_now",
  "_emscripten_get_now_is_monotonic",
  "environ_sizes_get",
  "environ_get",
  "fd_write",
  "ptool_continuation",
  "ptool_hook",
] as const;

export type Requests = Record<(typeof REQUESTS)[number], (a: number, b: number, c: number) => unknown>;
