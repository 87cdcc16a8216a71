import type { JobEvent } from "../protocol.js";

const NEWLINE = 0x0a;

/** Splits a job's standard error into its events and the output between them. */
export class EventReader {
  private held: Buffer[] = [];
  private isInEvent = false;
  private readonly marker: Buffer;

  constructor(
    marker: string,
    private readonly onOutput: (bytes: Buffer) => void,
    private readonly onEvent: (event: JobEvent) => void,
  ) {
    this.marker = Buffer.from(marker);
  }

  push(chunk: Buffer): void {
    if (this.isInEvent && !chunk.includes(NEWLINE)) return void this.held.push(chunk);
    const bytes = this.held.length > 0 ? Buffer.concat([...this.held, chunk]) : chunk;
    for (let done = 0; ;) {
      const start = bytes.indexOf(this.marker, done);
      const end = start < 0 ? -1 : bytes.indexOf(NEWLINE, start);
      const outputEnd = start >= 0 ? start : Math.max(done, this.partialMarkerAt(bytes));
      if (outputEnd > done) this.onOutput(bytes.subarray(done, outputEnd));
      if (end < 0) {
        this.held = outputEnd < bytes.length ? [bytes.subarray(outputEnd)] : [];
        this.isInEvent = start >= 0;
        return;
      }
      this.onEvent(parseEvent(bytes.toString("utf8", start + this.marker.length, end)));
      done = end + 1;
    }
  }

  end(): void {
    if (!this.isInEvent) for (const rest of this.held) this.onOutput(rest);
  }

  private partialMarkerAt(bytes: Buffer): number {
    const at = bytes.lastIndexOf(this.marker[0]);
    const isPartial = at >= 0 && this.marker.subarray(0, bytes.length - at).equals(bytes.subarray(at));
    return isPartial ? at : bytes.length;
  }
}

/** Keeps the last `limit` bytes of a stream. */
export class Capture {
  dropped = 0;
  private chunks: Buffer[] = [];
  private size = 0;

  constructor(private readonly limit: number) {}

  push(chunk: Buffer): void {
    this.chunks.push(chunk);
    if ((this.size += chunk.length) > 2 * this.limit) this.trim();
  }

  bytes(): Buffer {
    this.trim();
    return this.chunks[0];
  }

  /** Empties it. A line that the limit has cut is left out, because half a secret cannot be masked. */
  takeText(): string {
    if (this.size === 0) return "";
    const bytes = this.bytes();
    const cut = this.dropped > 0 ? bytes.indexOf(NEWLINE) + 1 : 0;
    const note = this.dropped > 0 ? `[${this.dropped + cut} earlier bytes are left out]\n` : "";
    [this.chunks, this.size, this.dropped] = [[], 0, 0];
    return note + bytes.toString("utf8", cut);
  }

  private trim(): void {
    const excess = Math.max(0, this.size - this.limit);
    this.chunks = [Buffer.concat(this.chunks).subarray(excess)];
    this.dropped += excess;
    this.size -= excess;
  }
}

/** Passes text on in whole lines, so that a secret is never split and jobs never share a line. */
export class LineSplitter {
  private readonly decoder = new TextDecoder();
  private rest = "";

  constructor(private readonly onLines: (text: string) => void) {}

  push(chunk: Buffer): void {
    const text = this.decoder.decode(chunk, { stream: true });
    const end = text.lastIndexOf("\n") + 1;
    if (end > 0) this.onLines(this.rest + text.slice(0, end));
    this.rest = (end > 0 ? "" : this.rest) + text.slice(end);
    if (this.rest.length > 1 << 20) this.flush();
  }

  flush(): void {
    if (this.rest !== "") this.onLines(`${this.rest}\n`);
    this.rest = "";
  }
}

function parseEvent(text: string): JobEvent {
  try {
    return JSON.parse(text) as JobEvent;
  } catch {
    return { type: "ending", message: "a background process wrote into the job's report" };
  }
}
