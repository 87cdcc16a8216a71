import type { Call, LuaFunction, LuaValue, PtoolErrorClass, ToLua } from "ptool/sdk";
import type { LuaService } from "ptool/sdk/unstable";
import { LONGEST_TIMER_MS, textOf } from "../library.js";
import type { Library } from "../library.js";
import { isFailure } from "../protocol.js";
import type { Status, Verdict } from "../protocol.js";
import type { Channel } from "./channel.js";
import { Scope } from "./scope.js";

export interface StepTools {
  readonly lua: LuaService;
  readonly library: Library;
  readonly channel: Channel;
  readonly PtoolError: PtoolErrorClass;
}

/** Runs a job's Lua one function at a time, and turns the way each ends into a verdict. */
export class Steps {
  scope = new Scope();
  /** What the last function returned. */
  returned: LuaValue;
  isTearingDown = false;
  private controller = new AbortController();
  /** Whether the interruption in progress is an error. */
  private isTimedOut = false;

  constructor(
    private readonly call: Call,
    private readonly tools: StepTools,
  ) {}

  /** Whether `fn` ran to its end. `origin` names it in the message of a failure. */
  async run(fn: LuaFunction, args: readonly ToLua[], origin?: string): Promise<boolean> {
    const { call, scope } = this;
    const { signal } = this.controller;
    this.tools.channel.flush();
    try {
      [this.returned] = await this.tools.lua.startTask(call, fn, args, { shared: true, signal });
      return true;
    } catch (thrown) {
      if (call.signal.aborted) throw thrown;
      const from = origin === undefined ? "" : `in ${origin}: `;
      if (!signal.aborted) {
        const { status, message } = await this.classify(thrown);
        scope.observe(status, isFailure(status) ? from + message : message);
      } else if (this.isTimedOut) scope.record("error", from + this.describe(thrown));
      return false;
    }
  }

  async runTeardown(fn: LuaFunction, args: readonly ToLua[], origin?: string): Promise<void> {
    this.isTearingDown = true;
    await this.run(fn, args, origin);
    this.isTearingDown = false;
  }

  /** Interrupts whichever function is running after `timeout` seconds. The rest of `work` goes on. */
  async within<T>(timeout: number, work: () => Promise<T>): Promise<T> {
    const [began, message] = [performance.now(), `timed out after ${timeout} s`];
    let hasFired = false;
    const timer = setTimeout(
      () => ((hasFired = true), this.interrupt(message, true)),
      Math.min(timeout * 1000, LONGEST_TIMER_MS),
    );
    try {
      return await work();
    } finally {
      clearTimeout(timer);
      // A call that blocks gives the timer no turn.
      if (!hasFired && performance.now() - began > timeout * 1000) this.scope.record("error", message);
    }
  }

  /** Unwinds the running function in a way that no `pcall` can stop. */
  interrupt(message: string, isTimedOut = false): void {
    const { controller } = this;
    this.controller = new AbortController();
    this.isTimedOut = isTimedOut;
    controller.abort(new this.tools.PtoolError(isTimedOut ? "timed_out" : "cancelled", message));
  }

  async runDeferred(): Promise<void> {
    const { scope } = this;
    scope.isDeferring = true;
    for (let deferred; (deferred = scope.deferred.pop());) {
      await this.runTeardown(deferred.fn, deferred.args.length > 0 ? deferred.args : [scope.summary]);
      deferred.fn.release();
    }
    scope.isDeferring = false;
  }

  describe(error: unknown): string {
    return this.tools.lua
      .report(error, false)
      .replace(/^ {2}! {3}/gm, "")
      .trimEnd();
  }

  private async classify(thrown: unknown): Promise<Verdict> {
    const { lua, library } = this.tools;
    const [status, message] = await lua.startTask(
      this.call,
      library.control.classify,
      [lua.thrownBy(thrown)],
      { shared: true },
    );
    if (status === undefined) return { status: "error", message: this.describe(thrown) };
    return {
      status: status as Status,
      message:
        status === "error" ? `${this.describe(thrown)}\n  raised: ${textOf(message)}` : textOf(message),
    };
  }
}
