/**
 * A Bloom filter, which rules out about 98 of 100 keys that a file does not have. All of one key's
 * bits lie in one line of the processor's cache. The filter is stored on disk, so neither the hash
 * nor these constants may change.
 */

import type { Key } from '../../base/key.ts';
import type { StoredPair } from './stored-pair.ts';

const lineBytes = 64;
const bitsPerKey = 10;
const probes = 6;
const hashBasis = 0x811c9dc5 | 0;
const hashPrime = 0x01000193;

/** FNV-1a, with the finalizer of MurmurHash3 to spread the last characters over all bits. */
export function hashOf(key: Key, seed = 0): number {
  let hash = hashBasis ^ seed;

  for (let index = 0; index < key.length; index += 1) {
    hash = Math.imul(hash ^ key.charCodeAt(index), hashPrime);
  }

  return finishHash(hash);
}

/** Equals `hashOf(pair.key())`, without making a string. */
export function hashOfPair({ bytes, keyStart, valueStart }: StoredPair): number {
  let hash = hashBasis;

  for (let at = keyStart; at < valueStart; at += 1) {
    hash = Math.imul(hash ^ (bytes[at] as number), hashPrime);
  }

  return finishHash(hash);
}

function finishHash(sum: number): number {
  let hash = Math.imul(sum ^ (sum >>> 16), 0x85ebca6b);

  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);

  return hash ^ (hash >>> 16);
}

export function buildFilter(hashes: readonly number[]): Buffer {
  const filter = Buffer.alloc(lineBytes * Math.ceil((hashes.length * bitsPerKey) / 8 / lineBytes));

  for (const hash of hashes) {
    const line = lineOf(filter, hash);

    for (let probe = 0, state = hash; probe < probes; probe += 1) {
      state = nextState(state);

      const at = line + (state >>> 26);

      filter[at] = (filter[at] as number) | maskOf(state);
    }
  }

  return filter;
}

export function mayHold(filter: Buffer, hash: number): boolean {
  const line = lineOf(filter, hash);

  for (let probe = 0, state = hash; probe < probes; probe += 1) {
    state = nextState(state);

    if (((filter[line + (state >>> 26)] as number) & maskOf(state)) === 0) {
      return false;
    }
  }

  return true;
}

function lineOf(filter: Buffer, hash: number): number {
  return lineBytes * ((hash >>> 1) % ((filter.length / lineBytes) | 0));
}

function nextState(state: number): number {
  return Math.imul(state, 0x9e3779b9);
}

function maskOf(state: number): number {
  return 1 << ((state >>> 23) & 7);
}
