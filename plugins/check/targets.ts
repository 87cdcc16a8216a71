import type { Capability, PolicyView } from "ptool/sdk/unstable";

export interface Refusal {
  /** As it is safe to show: a URL may hold a password. */
  readonly target: string;
  readonly rule: string;
}

const DEFAULT_PORTS: Readonly<Record<string, string>> = { "http:": "80", "https:": "443" };

/**
 * Why the policy would refuse a literal target. Where the text can be read in several ways, it must refuse them all.
 * With `mayMove`, the directory that relative paths start from is unknown.
 */
export function refusalOf(
  policy: PolicyView,
  capability: Capability,
  text: string,
  mayMove: boolean,
): Refusal | undefined {
  if (text === "" || text.includes("\0")) return undefined;
  const readings =
    capability === "net" ? endpointsOf(policy, text) : capability === "process" ? programsOf(text) : [text];
  const isRelative = (target: string): boolean =>
    !target.startsWith("/") &&
    (capability.startsWith("fs.") || (capability === "process" && target.includes("/")));
  const [target] = readings;
  if (target === undefined) return undefined;
  const closure = policy.closedBy(capability);
  if (closure !== undefined) return { target, rule: closure };
  if (mayMove && isRelative(target)) return undefined;
  const verdicts = readings.map((reading) => policy.judge(capability, reading));
  return verdicts.some(({ allowed }) => allowed) ? undefined : { target, rule: verdicts[0].rule };
}

/** A program's name, or a command line that starts with one. */
function programsOf(text: string): string[] {
  const [, quoted, plain] = /^\s*(?:["']([^"'\\]+)["']|([^\s"'\\]+))(?:\s|$)/.exec(text) ?? [];
  const first = quoted ?? plain;
  return first === undefined ? [] : [first, text];
}

/** A URL, `user@host:port` or a host. Without a port, any that the policy allows may be meant. */
function endpointsOf({ layers }: PolicyView, text: string): string[] {
  const isUrl = text.includes("://");
  const address = isUrl ? text : `host://${text}`;
  if (!URL.canParse(address)) return [];
  const { protocol, hostname, port: given } = new URL(address);
  // A bare word may be an alias, as in an SSH config, and a path may follow a scheme, as with SQLite.
  const isHost = /[.:]|^localhost$/.test(hostname) || protocol in DEFAULT_PORTS;
  if (!isHost || /^(sqlite|file|unix)/.test(protocol) || hostname.includes("%")) return [];
  const port = given || DEFAULT_PORTS[protocol];
  if (port) return [`${hostname}:${port}`];
  const ports = layers
    .flatMap(({ config }) => config.allow?.net ?? [])
    .flatMap((rule) => /:\d+$/.exec(rule)?.[0] ?? []);
  return [hostname, ...ports.map((suffix) => hostname + suffix)];
}
