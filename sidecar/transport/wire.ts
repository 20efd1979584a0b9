import { Packr } from 'msgpackr';
import { z } from 'zod';

/** The versions of the peer protocol that this build speaks. */
export const wireVersions = { oldest: 1, newest: 2 } as const;

/**
 * Version 2 only adds feature levels to hellos, reports and forwarded frames. A member above level 0
 * stops speaking version 1, so that the first release, which knows no levels, refuses it by name.
 */
export function wireVersionsAt(featureLevel: number): { oldest: number; newest: number } {
  return featureLevel === 0 ? wireVersions : { ...wireVersions, oldest: 2 };
}

/** Control traffic has a connection of its own, so that bulk data cannot delay it. */
export const laneSchema = z.enum(['control', 'data']);
export type Lane = z.infer<typeof laneSchema>;

const packr = new Packr({ useRecords: false, structuredClone: false, moreTypes: false });

/** A frame is a MessagePack pair: the message's type, then the message. */
export function encodeFrame(type: string, message: unknown): Buffer {
  return packr.pack([type, message]);
}

/** Undefined if the bytes are not a valid frame. */
export function decodeFrame(frame: Buffer): [type: string, message: unknown] | undefined {
  try {
    const pair: unknown = packr.unpack(frame);

    return Array.isArray(pair) && pair.length === 2 && typeof pair[0] === 'string'
      ? [pair[0], pair[1]]
      : undefined;
  } catch {
    return undefined;
  }
}
