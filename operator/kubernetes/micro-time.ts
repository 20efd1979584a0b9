/** Leases and Events take their times with exactly six fractional digits. */
export function microTimeNow(): string {
  return new Date().toISOString().replace('Z', '000Z');
}
