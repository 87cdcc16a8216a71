import type { PtoolError } from "ptool/sdk";
import type { Capability, CatalogService, PolicyView } from "ptool/sdk/unstable";
import type { Api, Callable } from "./api.js";
import { matchArguments } from "./arguments.js";
import type { Arguments } from "./arguments.js";
import { Doubts } from "./doubts.js";
import { Evaluator } from "./evaluator.js";
import { Findings } from "./findings.js";
import { isCaught, isMeantToFail, isProtected } from "./intent.js";
import { Matcher } from "./match.js";
import { absentLibrary, didYouMean, notCallable, unknownName } from "./names.js";
import { Pins } from "./pins.js";
import type { Program } from "./program.js";
import { Needs } from "./report.js";
import type { Finding, Verdict } from "./report.js";
import { isMultiple } from "./syntax.js";
import type { Call, Expression } from "./syntax.js";
import { refusalOf } from "./targets.js";
import { callableOf, textOf } from "./values.js";
import type { Value } from "./values.js";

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

/** Holds one script, and the files that it loads, against the manifests and the policy. */
export class Review {
  private readonly doubts: Doubts;
  private readonly evaluator: Evaluator;
  private readonly pins: Pins;
  private readonly needs = new Needs();
  private readonly findings: Findings;
  private mayMove = false;
  private isTest: boolean;

  constructor(
    private readonly around: Surroundings,
    private readonly program: Program,
  ) {
    this.doubts = new Doubts().gather(new Evaluator(around.api, program, new Doubts()));
    this.evaluator = new Evaluator(around.api, program, this.doubts);
    this.findings = new Findings(this.evaluator);
    this.pins = new Pins(program.entry);
    this.isTest = /(^|\/)tests?\/|[_.]test\.lua$/.test(program.entry.name);
  }

  conclude(): Verdict {
    const expressions = [...this.evaluator.files].flatMap(({ chunk }) => chunk?.expressions ?? []);
    for (const expression of expressions) this.survey(expression);
    for (const expression of expressions) this.inspect(expression);
    const { name, chunk } = this.program.entry;
    return { file: name, findings: this.findings.inOrder(), needs: chunk && this.needs };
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
      if (!isCaught(this.evaluator, call)) this.findings.add(call, kind, message);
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
        this.pins.add(subject, { version, file: this.findings.fileOf(call), line: call.line });
    } catch (error) {
      refuse("version", (error as PtoolError).message);
    }
  }

  private inspect(expression: Expression): void {
    const value = this.evaluator.valueOf(expression);
    const { role, within } = expression;
    if (role === "called" || role === "indexed") this.inspectName(expression, value);
    if (role === "argument" && within) this.inspectPassed(expression, value, within);
    if (expression.type === "call") this.inspectCall(expression);
  }

  /** `value` is used in a way that nil cannot be. */
  private inspectName(at: Expression, value: Value): void {
    const { doubts, findings, around } = this;
    if ("name" in value && doubts.probed.has(value.name)) return;
    if (value.type === "missing" && !isMeantToFail(this.evaluator, at)) {
      findings.add(
        value.origin,
        "unknown_function",
        unknownName(around.api, around.nearest, value, at.role === "indexed"),
      );
    } else if (value.type === "global" && !doubts.hasHiddenGlobals) {
      const message = absentLibrary(value.name, this.isTest);
      if (message) findings.add(at, "unknown_function", message);
    } else if (value.type === "member") {
      const problem = value.member.broken?.problem;
      if (problem)
        findings.add(at, problem.kind === "disabled" ? "disabled" : "plugin_error", problem.message);
      else if (at.role === "called" && !value.member.callable)
        findings.add(at, "unknown_function", notCallable(value.member));
    }
  }

  /** A function that is handed on will be called, though with arguments that cannot be seen. */
  private inspectPassed(at: Expression, value: Value, call: Call): void {
    if ((value.type !== "member" && value.type !== "missing") || this.evaluator.calleeName(call) === "type")
      return;
    const { signatures } = callableOf(this.evaluator.valueOf(call.callee))?.entry ?? {};
    const param = signatures?.length === 1 ? signatures[0].params?.[call.args.indexOf(at)] : undefined;
    const isCallback = param?.schema.lua === "function";
    if (isCallback && !param.optional) this.inspectName(at, value);
    const passed = callableOf(value);
    if (passed) this.recordNeeds(passed);
    if (passed && isCallback && !isProtected(this.evaluator, call)) this.admit(passed, at);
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
      return this.findings.add(call, "wrong_argument", `${op} must be called with a colon`);

    const matcher = new Matcher(callable.manifest, (key, keys) => this.suggest(key, keys));
    const { faults, uses } = matchArguments(matcher, callable.entry, args);
    // What is written elsewhere, such as an option in a shared table, is reported at the call.
    const place = (at: Expression): Expression => (at.within === call ? at : call);
    for (const { at, kind, message } of faults) this.findings.add(place(at), kind, `${op}: ${message}`);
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
      this.findings.add(
        call,
        "permission_denied",
        `ptool.require may not use fs.read on ${path}: ${refusal.rule}`,
      );
    else this.findings.add(call, "unknown_module", `cannot find the module \`${name}\`: there is no ${path}`);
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
    if (origin !== undefined) this.findings.add(at, "disabled", `ptool.${name} is disabled by ${origin}`);
    else if (closed)
      this.findings.add(
        at,
        "permission_denied",
        `ptool.${name} may not use ${closed}: ${policy.closedBy(closed)}`,
      );
    return origin === undefined && closed === undefined;
  }

  private gate(callable: Callable, at: Expression, since: string, what: string): void {
    this.needs.addVersion(subjectOf(callable), since);
    const objection = this.pins.objection(this.findings.fileOf(at), subjectOf(callable), since);
    if (objection && this.around.policy.setting("versionGate")?.value !== "off")
      this.findings.add(at, "version", `${what} ${objection}`);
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
      this.findings.add(
        at,
        "permission_denied",
        `${op} may not use ${capability} on ${refusal.target}: ${refusal.rule}`,
      );
  }

  private suggest(name: string, candidates: string[]): string {
    return didYouMean(this.around.nearest(name, candidates));
  }
}

function subjectOf({ plugin }: Callable): string {
  return plugin.packageName ? plugin.name : "ptool";
}
