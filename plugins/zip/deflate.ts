import { deflateRawSync, deflateSync, gunzipSync, gzipSync, inflateRawSync, inflateSync } from "node:zlib";
import { Refusal } from "./codec.js";
import type { Codec } from "./codec.js";

export const gzip: Codec = codecOf(gzipSync, gunzipSync);
export const zlib: Codec = codecOf(deflateSync, inflateSync);
export const deflate: Codec = codecOf(deflateRawSync, inflateRawSync);

function codecOf(compress: typeof deflateSync, decompress: typeof inflateSync): Codec {
  return {
    compress,
    decompress(data, limit) {
      try {
        return decompress(data, { maxOutputLength: limit });
      } catch (error) {
        const { code, message } = error as NodeJS.ErrnoException;
        if (code === "ERR_BUFFER_TOO_LARGE") throw new Refusal("too large");
        throw code?.startsWith("Z_") ? new Refusal("damaged", message) : error;
      }
    },
  };
}
