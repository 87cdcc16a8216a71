import { perform } from "../lua/perform.js";
import type { Operation } from "../lua/perform.js";
import { COMPANION } from "../lua/port.js";
import type { HostFunction, Thread } from "../lua/port.js";
import type { Schema } from "../sdk/unstable.js";
import type { CallContext } from "./call.js";
import type { InstanceBox } from "./instances.js";
import type { Runtime } from "./runtime.js";

/** A handler's iterator. Its code keeps using the call that made it, so that is the one to cancel. */
class Iteration implements Operation<CallContext> {
  readonly op: string;
  private isDone = false;

  constructor(
    private readonly runtime: Runtime,
    private readonly iterator: Iterator<unknown> | AsyncIterator<unknown>,
    private readonly items: Schema,
    readonly origin: CallContext,
  ) {
    this.op = origin.op;
  }

  start(_L: Thread, step: CallContext): unknown {
    if (this.isDone) return { done: true };
    step.holds = this.origin.holds;
    const next = this.iterator.next();
    if (next instanceof Promise) step.onCancel(() => step.reason && this.origin.cancel(step.reason));
    return next;
  }

  finish(L: Thread, step: CallContext, result: unknown): number {
    const { runtime, origin } = this;
    const { done, value } = result as IteratorResult<unknown, unknown>;
    if (done) {
      this.isDone = true;
      runtime.instances.close(this, step);
      runtime.vm.port.pushNil(L);
    } else if (origin.callee.plugin)
      runtime.codecsOf(origin.callee.plugin).writers.push(L, this.items, value, step, 0);
    return 1;
  }

  close(): unknown {
    if (this.isDone) return undefined;
    this.isDone = true;
    return this.iterator.return?.();
  }
}

/** Pushes a function that gives the next item, and a value that closes the iterator. */
export function pushIterator(
  runtime: Runtime,
  L: Thread,
  source: Iterable<unknown> | AsyncIterable<unknown>,
  items: Schema,
  call: CallContext,
): void {
  const { port } = runtime.vm;
  const iterator =
    Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
  const iteration = new Iteration(runtime, iterator, items, call);
  runtime.instances.pushBox(L, iteration, "iterator", call, {
    callee: call.callee,
    close: () => iteration.close(),
  });
  port.newTable(L, 0, 2);
  runtime.instances.addLifecycle(L, true);
  port.setMetatable(L, -2);
  port.pushCopy(L, -1);
  port.pushFunction(L, runtime.once(stepper), true);
  port.insert(L, -2);
}

function stepper(runtime: Runtime): HostFunction {
  return (L) => {
    const iteration = (runtime.vm.port.toObject(L, COMPANION) as InstanceBox | undefined)?.object;
    if (!(iteration instanceof Iteration)) return 0;
    return perform(runtime.vm, L, runtime.beginCall(iteration.origin.callee), iteration);
  };
}
