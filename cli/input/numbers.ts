import { InvalidArgumentError } from 'commander';
import { unquote } from '../../platform/setting-text.ts';

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (given) => {
    const text = unquote(given);

    if (!/^\d+$/.test(text) || Number(text) < least || Number(text) > most) {
      throw new InvalidArgumentError(`It must be a whole number from ${least} to ${most}.`);
    }

    return Number(text);
  };
}

export const positiveCount: (text: string) => number = wholeNumber(1, Number.MAX_SAFE_INTEGER);

export function positiveNumber(text: string): number {
  return parsePositive(text, 'It must be a positive number.');
}

export function seconds(text: string): number {
  return parsePositive(text, 'It must be a positive number of seconds.');
}

function parsePositive(text: string, complaint: string): number {
  if (!/^\d*\.?\d+$/.test(text) || Number(text) === 0) {
    throw new InvalidArgumentError(complaint);
  }

  return Number(text);
}
