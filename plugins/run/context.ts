import type { Call, PluginContext } from "ptool/sdk";

export interface Services {
  readonly config: {
    readonly run: Readonly<Record<"echo" | "check" | "confirm" | "retry", boolean>>;
    readonly shell: string;
  };
  readonly shell: {
    split(line: string): string[];
    display(words: readonly string[]): string;
    mask(text: string): string;
    echo(call: Call, echo: { command: string; directory: string; shell?: string }): void;
  };
  readonly ask?: {
    confirm(call: Call, question: string, options: { default: boolean }): Promise<boolean>;
  };
}

export type Context = PluginContext<Services>;
