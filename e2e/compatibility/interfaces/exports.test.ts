import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { temporaryPath } from '../../../platform/testing/setup.ts';
import { describeExports } from './exports.ts';
import { breaksBetween } from './surface.ts';

function surfaceOf(source) {
  const entry = join(temporaryPath(), 'index.mts');

  writeFileSync(entry, source);

  return describeExports(entry);
}

const original = `
  interface Hidden { token: string }
  export type Code = 'A' | 'B';
  export interface GetOptions { limit?: number }
  export interface Status { name: string }
  export class Failure {}
  export class Store {
    #secret = 1;
    get(key: string, options?: GetOptions): Promise<Hidden> { throw key; }
    put(key: string): void {}
  }
  export function connect(): void {}
`;

test('exports may grow, and what is not exported may change', async () => {
  const now = await surfaceOf(`
    interface Renamed { token: string; more: number }
    export type Code = 'A' | 'B' | 'C';
    export interface GetOptions { limit?: number; reverse?: boolean }
    export interface Status { name: string; zone: string }
    export class Failure {}
    export class Store {
      get(name: string | number, options: GetOptions = {}): Promise<Renamed> { throw name; }
      put(key: string, value?: string): void {}
      delete(key: string): void {}
    }
    export function connect(): void {}
    export const more = 1;
  `);

  expect(breaksBetween(await surfaceOf(original), now)).toEqual([]);
});

test('each thing that has gone, or is newly required, is named', async () => {
  const now = await surfaceOf(`
    export type Code = 'A';
    export interface GetOptions { limit?: number; site: string }
    export interface Status { name: number }
    class Failure {}
    export type { Failure };
    export class Store {
      get(key: string, options: GetOptions): Promise<{ version: string }> { throw key; }
    }
  `);

  expect(breaksBetween(await surfaceOf(original), now).sort()).toEqual([
    `Code: type lost "'B'"`,
    'Failure new: is gone',
    'Failure: value was true, and is not set',
    'GetOptions site: is new, and required',
    'Status name: type lost "string"',
    'Store get (2): is now required',
    'Store get returns token: is gone',
    'Store put: is gone',
    'connect: is gone',
  ]);
});
