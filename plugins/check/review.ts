import type { PtoolError } from "ptool/sdk";
import type { Capability, CatalogService, PolicyView } from "ptool/sdk/unstable";
import type { Api, Callable } from "./api.js";
import { matchArguments } from "./arguments.js";
import type { Arguments } from "./arguments.js";
import { Doubts } from "./doubts.js";
import { Evaluator } from "./evaluator.js";
import { isCaught, isMeantToFail, isProtected } from "./intent.js";
import { Matcher } from "./match.js";
import { Pins } from "./pins.js";
import type { Program, SourceFile } from "./program.js";
import { Needs } from "./report.js";
import type { Finding, Verdict } from "./report.js";
import { isMultiple } from "./syntax.js";
import type { Call, Expression } from "./syntax.js";
import { refusalOf } from "./targets.js";
import { callableOf, textOf } from "./values.js";
import type { Missing } from "./values.js";

export interface Requirement {
  floorOf(input: string, subject: string, version: string): string | undefined;
}

export interface Surroundings {
  readonly api: Api;
  readonly policy: PolicyView;
  readonly nearest: CatalogService["nearest"];
  readonly requirement: Requirement;
  readonly version: string;
}

/** Lua's libraries that ptool leaves out, each with what to use instead. */
const ABSENT = new Map([
  ["io", "see p.fs"],
  ["os", "see p.os, p.fs and p.datetime"],
  ["require", "use p.require"],
  ["package", "use p.require"],
  ["coroutine", "see p.parallel"],
  ["debug", "see p.try and p.inspect"],
]);
/** `ptool test` gives its jobs these. */
const PRESENT_IN_TESTS = ["os", "require", "package"];

/** The findings on one script and the files that it loads. */
export class Review {
  private readonly doubts: Doubts;
  private readonly evaluator: Evaluator;
  private readonly pins: Pins;
  private readonly needs = new Needs();
  private readonly findings: Finding[] = [];
  private readonly fileOf = new Map<Expression, SourceFile>();
  private mayMove = false;
  private isTest: boolean;

  constructor(
    private readonly around: Surroundings,
    private readonly program: Program,
  ) {
    this.doubts = new Doubts().gather(new Evaluator(around.api, program, new Doubts()));
    this.evaluator = new Evaluator(around.api, program, this.doubts);
    this.pins = new Pins(program.entry);
    this.isTest = /(^|\/)tests?\/|[_.]test\.lua$/.test(program.entry.name);
  }

  conclude(): Verdict {
    const files = [...this.evaluator.files];
    for (const file of files) {
      if (file.fault) this.findings.push(file.fault);
      for (const expression of file.chunk?.expressions ?? []) this.fileOf.set(expression, file);
    }
    for (const expression of this.fileOf.keys()) this.survey(expression);
    for (const expression of this.fileOf.keys()) this.inspect(expression);
    const rank = new Map(files.map(({ name }, i) => [name, i]));
    const findings = this.findings.sort(
      (a, b) => Number(rank.get(a.file)) - Number(rank.get(b.file)) || a.line - b.line || a.column - b.column,
    );
    const { name, chunk } = this.program.entry;
    return { file: name, findings, needs: chunk && this.needs };
  }

  /** Collects what bears on calls elsewhere. */
  private survey(expression: Expression): void {
    const value = this.evaluator.valueOf(expression);
    const member = value.type === "member" ? value.member.name : undefined;
    this.mayMove ||= member === "cd";
    this.isTest ||= member === "test";
    if (expression.type !== "call") return;
    const name = this.evaluator.calleeName(expression);
    const texts = expression.args.map((argument) => textOf(this.evaluator.valueOf(argument)));
    if (name === "require") this.isTest ||= this.around.api.modules.has(texts[0] ?? "");
    if (name === "ptool.use")
      this.declare(expression, texts.length > 1 ? texts[0] : "ptool", texts[Number(texts.length > 1)]);
  }

  private declare(call: Call, name: string | undefined, input: string | undefined): void {
    const { api, requirement } = this.around;
    const named = api.plugins.filter((each) => each.name === name || each.packageName === name);
    const plugin = name === undefined ? undefined : (named.find(({ problem }) => !problem) ?? named[0]);
    const subject = plugin?.packageName ? plugin.name : "ptool";
    const refuse = (kind: Finding["kind"], message: string): void => {
      if (!isCaught(this.evaluator, call)) this.add(call, kind, message);
    };
    if (name === undefined) return;
    if (name !== "ptool" && (!plugin || plugin.problem)) {
      const hint = this.suggest(
        name,
        api.plugins.map((each) => each.name),
      );
      return refuse(
        "plugin_error",
        plugin?.problem?.message ?? `the plugin \`${name}\` is not installed${hint}`,
      );
    }
    try {
      const version =
        input === undefined
          ? undefined
          : requirement.floorOf(input, subject, plugin?.version ?? this.around.version);
      if (version !== undefined || input === undefined)
        this.pins.add(subject, { version, file: this.fileOf.get(call) as SourceFile, line: call.line });
    } catch (error) {
      refuse("version", (error as PtoolError).message);
    }
  }

  private inspect(expression: Expression): void {
    const value = this.evaluator.valueOf(expression);
    const { role, within } = expression;
    if (role === "called" || role === "indexed") {
      if (value.type === "missing" && !this.doubts.probed.has(value.name))
        this.reportMissing(value, expression);
      if (value.type === "global") this.inspectGlobal(expression, value.name);
      const problem = value.type === "member" && value.member.broken?.problem;
      if (problem)
        this.add(expression, problem.kind === "disabled" ? "disabled" : "plugin_error", problem.message);
      else if (value.type === "member" && role === "called" && !value.member.callable) {
        const hint = [...value.member.children.keys()].slice(0, 4).join(", ");
        this.add(
          expression,
          "unknown_function",
          `${`ptool.${value.member.name}`.replace(/\.$/, "")} is not a function${hint && `; it holds ${hint}…`}`,
        );
      }
    }
    const passed = role === "argument" && value.type === "member" ? value.member.callable : undefined;
    if (passed && within && this.evaluator.calleeName(within) !== "type") {
      const isCallback =
        callableOf(this.evaluator.valueOf(within.callee)) && !isProtected(this.evaluator, within);
      this.recordNeeds(passed);
      if (isCallback) this.admit(passed, expression);
    }
    if (expression.type === "call") this.inspectCall(expression);
  }

  private inspectGlobal(at: Expression, name: string): void {
    if (!ABSENT.has(name) || this.doubts.hasHiddenGlobals || this.doubts.probed.has(name)) return;
    if (this.isTest && PRESENT_IN_TESTS.includes(name)) return;
    this.add(at, "unknown_function", `ptool has no \`${name}\`; ${ABSENT.get(name)}`);
  }

  private reportMissing({ name, key, parent, origin }: Missing, use: Expression): void {
    if (isMeantToFail(this.evaluator, use)) return;
    const { api, nearest } = this.around;
    const isClass = "entry" in parent;
    const near = nearest(key, isClass ? Object.keys(parent.entry.methods ?? {}) : parent.children.keys());
    const sibling = near && name.slice(0, -key.length) + near;
    const guess =
      sibling ?? (isClass ? undefined : api.names().find((each) => `.${each}`.endsWith(`.${key}`)));
    const what = isClass
      ? use.role === "called"
        ? `method ${name}`
        : `field ${parent.name}.${key}`
      : `${use.role === "called" ? "function" : "namespace"} ptool.${name}`;
    this.add(origin, "unknown_function", `unknown ${what}${guess ? ` (did you mean \`${guess}\`?)` : ""}`);
  }

  private inspectCall(call: Call): void {
    const { evaluator } = this;
    const [name, first] = [evaluator.calleeName(call), textOf(evaluator.valueOf(call.args[0]))];
    if (name === "dofile" || name === "loadfile") this.use(call, name, "fs.read", first);
    if (name === "ptool.require" && first !== undefined) this.inspectRequire(call, first);
    const callee = evaluator.valueOf(call.callee);
    const callable = callableOf(callee);
    if (callable === undefined) return;
    const op = `ptool.${callable.name}`;
    this.recordNeeds(callable);
    const isAdmitted = this.admit(callable, call);

    const written = call.receiver ? [call.receiver, ...call.args] : call.args;
    const values = written.map((at) => ({ value: evaluator.valueOf(at), at }));
    const args: Arguments = { at: call, values, isOpen: isMultiple(call.args.at(-1)) };
    if (callee.type === "method" && ["scalar", "function", undefined].includes(values.shift()?.value.type))
      return this.add(call, "wrong_argument", `${op} must be called with a colon`);

    const matcher = new Matcher(callable.manifest, (key, keys) => this.suggest(key, keys));
    const { faults, uses } = matchArguments(matcher, callable.entry, args);
    // What is written elsewhere, such as an option in a shared table, is reported at the call.
    const place = (at: Expression): Expression => (at.within === call ? at : call);
    for (const { at, kind, message } of faults) this.add(place(at), kind, `${op}: ${message}`);
    const hasDirectory = values.some(({ value }) => value.type === "table" && value.fields.has("cwd"));
    const mayHaveDirectory = values.some(
      ({ value }) => value.type === "unknown" || (value.type === "table" && value.isOpen),
    );
    for (const use of uses) {
      if ("since" in use) {
        this.gate(callable, place(use.at), use.since, `${use.subject} of ${op}`);
      } else if (isAdmitted) {
        this.use(
          place(use.at),
          op,
          use.capability,
          use.target,
          hasDirectory || (mayHaveDirectory && use.capability === "process"),
        );
      }
    }
  }

  private inspectRequire(call: Call, name: string): void {
    const { program, around } = this;
    if (program.module(name)) return this.needs.addCapabilities(["fs.read"]);
    if (around.api.modules.has(name) || isCaught(this.evaluator, call)) return;
    const [path] = program.placesOf(name);
    const refusal = refusalOf(around.policy, "fs.read", path, false);
    if (refusal)
      this.add(call, "permission_denied", `ptool.require may not use fs.read on ${path}: ${refusal.rule}`);
    else this.add(call, "unknown_module", `cannot find the module \`${name}\`: there is no ${path}`);
  }

  private recordNeeds(callable: Callable): void {
    this.needs.addVersion(subjectOf(callable), callable.entry.since);
    this.needs.addCapabilities(callable.entry.needs, callable.entry.mayNeed);
  }

  /** Reports what stops every call of a function, whatever its arguments. Returns whether the policy lets it start. */
  private admit(callable: Callable, at: Expression): boolean {
    const { name, plugin, entry } = callable;
    const { policy } = this.around;
    if (name !== "use") this.gate(callable, at, entry.since, `ptool.${name}`);
    const origin = policy.disabledBy(plugin, name);
    const closed = entry.needs?.find((capability) => policy.closedBy(capability));
    if (origin !== undefined) this.add(at, "disabled", `ptool.${name} is disabled by ${origin}`);
    else if (closed)
      this.add(at, "permission_denied", `ptool.${name} may not use ${closed}: ${policy.closedBy(closed)}`);
    return origin === undefined && closed === undefined;
  }

  private gate(callable: Callable, at: Expression, since: string, what: string): void {
    this.needs.addVersion(subjectOf(callable), since);
    const objection = this.pins.objection(this.fileOf.get(at) as SourceFile, subjectOf(callable), since);
    if (objection && this.around.policy.setting("versionGate")?.value !== "off")
      this.add(at, "version", `${what} ${objection}`);
  }

  private use(
    at: Expression,
    op: string,
    capability: Capability,
    target: string | undefined,
    mayMove = false,
  ): void {
    this.needs.addCapabilities([capability]);
    const refusal =
      target === undefined
        ? undefined
        : refusalOf(this.around.policy, capability, target, mayMove || this.mayMove);
    if (refusal)
      this.add(
        at,
        "permission_denied",
        `${op} may not use ${capability} on ${refusal.target}: ${refusal.rule}`,
      );
  }

  private suggest(name: string, candidates: string[]): string {
    const found = this.around.nearest(name, candidates);
    return found === undefined ? "" : ` (did you mean \`${found}\`?)`;
  }

  /** A comment on the line of the enclosing call silences the finding too. */
  private add(at: Expression, kind: Finding["kind"], message: string): void {
    const { name, chunk } = this.fileOf.get(at) as SourceFile;
    const { line, column, within } = at;
    if ([line, within?.line].some((each) => chunk?.ignoredLines.has(each ?? 0))) return;
    if (!isMeantToFail(this.evaluator, at)) this.findings.push({ file: name, line, column, kind, message });
  }
}

function subjectOf({ plugin }: Callable): string {
  return plugin.packageName ? plugin.name : "ptool";
}
