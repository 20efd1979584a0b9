import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { commandLine, compileCache } from '../../cli/testing/run.ts';

/** Makes a page's commands run this checkout's source, on the Node that runs the tests. */
const prelude = `
  node() { "$NODE" "$@"; }
  quorate() { node "$COMMAND_LINE" "$@"; }
  npx() { "$@"; }
`;

/** Runs the shell blocks of a page under `docs/`, as they are printed there. */
export class Manual {
  readonly #blocks = new Map<string, string>();
  readonly #unused = new Set<string>();

  constructor(page: string) {
    const text = readFileSync(new URL(`../../docs/${page}`, import.meta.url), 'utf8');

    for (const section of text.split(/^#+ /m)) {
      const [heading] = section.split('\n');

      for (const [index, [, block = '']] of [...section.matchAll(/```sh\n(.*?)```/gs)].entries()) {
        this.#blocks.set(`${heading} ${index + 1}`, block);
        this.#unused.add(`${heading} ${index + 1}`);
      }
    }
  }

  /** The blocks that no test has run. */
  get unused(): string[] {
    return [...this.#unused];
  }

  /** A block is named by its heading and its number there, from 1. Returns what it printed. */
  async run(name: string, folder: string, variables: NodeJS.ProcessEnv): Promise<string> {
    const block = this.#blocks.get(name);

    if (block === undefined) {
      throw new Error(`The page has no block "${name}"`);
    }

    const { PATH } = process.env;
    const env = { ...compileCache, PATH, NODE: process.execPath, COMMAND_LINE: commandLine };

    this.#unused.delete(name);

    const { stdout } = await promisify(execFile)(
      'bash',
      ['-euo', 'pipefail', '-c', `${prelude}\n${block}`],
      { cwd: folder, env: { ...env, ...variables } },
    );

    return stdout;
  }
}
