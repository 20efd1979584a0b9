/** In valid JSON, matches each string and each number. Node 20 shows a reviver no source text. */
const stringOrNumber = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

/** Parses a procedure's arguments, and refuses a number that would arrive as another. */
export function parseArguments(text: string): unknown {
  let value: unknown;

  try {
    // "$(cat args.json)" keeps the file's byte-order mark.
    value = JSON.parse(text.replace(/^\ufeff/, ''));
  } catch (error) {
    throw new Error(`The arguments must be JSON: ${(error as Error).message}`);
  }

  for (const [token] of text.matchAll(stringOrNumber)) {
    if (!token.startsWith('"') && !isKept(token)) {
      throw new Error(`The number ${token} would become ${Number(token)}. Pass it as a string`);
    }
  }

  return value;
}

/** A fraction, or a number with an exponent, is taken to mean the nearest double. */
function isKept(literal: string): boolean {
  const number = Number(literal);

  if (number === 0 || !Number.isFinite(number)) {
    return significantDigits(literal) === '';
  }

  return (
    Math.abs(number) <= Number.MAX_SAFE_INTEGER ||
    (/e/i.test(literal) && significantDigits(literal).length <= 17) ||
    significantDigits(literal) === significantDigits(String(number))
  );
}

function significantDigits(literal: string): string {
  return /[1-9](\d*[1-9])?/.exec(literal.replace(/e.*|\./gi, ''))?.[0] ?? '';
}
