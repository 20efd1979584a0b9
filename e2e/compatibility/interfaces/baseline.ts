/** The baseline of each public interface, and the check of the working tree against it. */

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parse, stringify } from 'yaml';
import { root } from '../root.ts';
import { describeCommands } from './commands.ts';
import { describeExports } from './exports.ts';
import { breaksOfGrpc, writeGrpcImage } from './grpc.ts';
import { describeChart, describeResources } from './schemas.ts';
import { breaksBetween, type Surface } from './surface.ts';

export const baselineFolder: string = fileURLToPath(new URL('baseline', import.meta.url));

export interface Interface {
  readonly file: string;
  /** The ways in which the working tree breaks the baseline file at `path`. */
  breaks(path: string): Promise<string[]>;
  write(path: string): Promise<void>;
}

export const interfaces: readonly Interface[] = [
  {
    file: 'grpc.yaml',
    breaks: async (path) => breaksOfGrpc(root, path),
    write: async (path) => writeGrpcImage(root, path),
  },
  ofSurface('resources.yaml', () => describeResources(root)),
  ofSurface('chart.yaml', () => describeChart(root)),
  ofSurface('commands.yaml', describeCommands),
  ofSurface('client.yaml', () => describeExports(join(root, 'client/index.ts'))),
];

/** Rewrites the baseline, unless something is broken. Returns the breaking changes. */
export async function updateBaseline(folder: string, chosen = interfaces): Promise<string[]> {
  const breaks: string[] = [];

  for (const each of chosen) {
    breaks.push(...(await each.breaks(join(folder, each.file))));
  }

  if (breaks.length === 0) {
    for (const each of chosen) {
      await each.write(join(folder, each.file));
    }
  }

  return breaks;
}

function ofSurface(file: string, describe: () => Surface | Promise<Surface>): Interface {
  return {
    file,
    breaks: async (path) => breaksBetween(parse(readFileSync(path, 'utf8')), await describe()),
    write: async (path) => writeFileSync(path, format(await describe())),
  };
}

/** Sorted, with one entry a path, so that a diff shows just what has changed. */
function format(surface: Surface): string {
  const oneLine = { collectionStyle: 'flow', flowCollectionPadding: false, lineWidth: 0 } as const;
  const lines = Object.keys(surface)
    .sort()
    .map((path) => `${path}: ${stringify(surface[path], oneLine)}`);

  return `# Written by \`npm run compatibility:baseline\`. See docs/reference/compatibility.md.\n${lines.join('')}`;
}
