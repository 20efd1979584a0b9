import { onTestFinished } from 'vitest';
import { connect, type Database } from '../index.ts';
import { ScriptedSidecar } from './scripted-sidecar.ts';

export async function startSidecar(address?: string): Promise<ScriptedSidecar> {
  const sidecar = await new ScriptedSidecar().listen(address);

  onTestFinished(() => sidecar.crash());

  return sidecar;
}

/**
 * A client of `count` scripted sidecars, connected to the first, with a time limit that no test
 * reaches.
 */
export async function setUp(count = 1): Promise<[Database, ...ScriptedSidecar[]]> {
  const sidecars = await Promise.all(Array.from({ length: count }, () => startSidecar()));
  const endpoints = sidecars.map(({ endpoint }) => endpoint);
  const db = await connect({ endpoints, timeoutMs: 60_000 });

  onTestFinished(() => db.close());

  return [db, ...sidecars];
}

/** Resolves with the error, so that a test can start a call now and look at its failure later. */
export function failureOf(call: Promise<unknown>): Promise<unknown> {
  return call.then(
    () => new Error('The call did not fail'),
    (error: unknown) => error,
  );
}

export async function collect<Element>(
  source: AsyncIterable<Element>,
  count = Infinity,
): Promise<Element[]> {
  const elements: Element[] = [];

  for await (const element of source) {
    if (elements.push(element) === count) {
      break;
    }
  }

  return elements;
}
