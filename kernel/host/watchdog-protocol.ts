/** Positions in the memory that the two threads share. */
export const [TURN, READY, SIGNAL, HANDLED, SESSION, SLOTS] = [0, 1, 2, 3, 4, 5];

/** The states of `SESSION`, the inspector's. Whichever thread leaves the first one decides. */
export const [UNOPENED, OPENED, BARRED] = [0, 1, 2];

/** The global symbol under which the main thread keeps its {@link Interrupts}. */
export const INTERRUPT = "ptool.interrupts";

/** The signals that end a script, with their numbers. */
export const ENDING_SIGNALS = { SIGHUP: 1, SIGINT: 2, SIGTERM: 15 } as const;

/** What the watchdog may run on the main thread, in the middle of any code. */
export interface Interrupts {
  arm(): void;
  /** `signal` is 0 when the time limit has passed. */
  force(signal: number): void;
}

export interface WatchdogData {
  readonly state: Int32Array;
  readonly deadline: number;
}
