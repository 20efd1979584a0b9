import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Bank } from './bank.ts';
import { kubectl, project, run } from './tools.ts';

export interface RunbookContext {
  /** By the name of their kubeconfig context. The first is the current context. */
  readonly banks: Readonly<Record<string, Bank>>;
  readonly variables?: NodeJS.ProcessEnv;
}

/** Runs the commands under a heading of the manual as a person would, and gives what they print. */
export function followRunbook(heading: string, context: RunbookContext): Promise<string> {
  return runCommands(commandsUnder(heading).join('\n'), context);
}

/** The `sh` blocks from a heading to the next. */
export function commandsUnder(heading: string): string[] {
  const page = readFileSync(join(project, 'docs/operating/disasters-on-kubernetes.md'), 'utf8');
  const section = page.split(/^#{2,3} /m).find((text) => text.startsWith(`${heading}\n`));
  const blocks = [...(section ?? '').matchAll(/^```sh\n(.*?)^```$/gms)].map(
    ([, text = '']) => text,
  );

  if (blocks.length === 0) {
    throw new Error(`The runbook has no commands under "${heading}"`);
  }

  return blocks;
}

export async function runCommands(
  commands: string,
  { banks, variables }: RunbookContext,
): Promise<string> {
  const config = JSON.parse(
    await kubectl('config', 'view', '--flatten', '--minify', '--output=json'),
  );
  const contexts = Object.entries(banks).map(([name, { namespace }]) => ({
    name,
    context: { ...config.contexts[0].context, namespace },
  }));
  const files = {
    kubeconfig: JSON.stringify({ ...config, contexts, 'current-context': contexts[0]?.name }),
    'bank.yaml': JSON.stringify(Object.values(banks)[0]?.manifest),
    'kubectl-quorate': '#!/bin/sh\nexec "$NODE" "$PLUGIN" "$@"\n',
  };
  const folder = mkdtempSync(join(tmpdir(), 'quorate-'));

  for (const [name, text] of Object.entries(files)) {
    writeFileSync(join(folder, name), text, { mode: 0o700 });
  }

  return run('bash', ['-eu', '-o', 'pipefail', '-c', commands], {
    cwd: folder,
    variables: {
      ...variables,
      KUBECONFIG: join(folder, 'kubeconfig'),
      PATH: `${folder}:${process.env.PATH}`,
      NODE: process.execPath,
      PLUGIN: join(project, 'cli/kubectl/main.ts'),
    },
  }).finally(() => rmSync(folder, { recursive: true }));
}
