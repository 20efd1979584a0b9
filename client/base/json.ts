/** Classes whose instances keep their content elsewhere than in fields. */
const opaqueClasses = [Error, RegExp, ArrayBuffer, SharedArrayBuffer, DataView, URLSearchParams];

/** As `JSON.stringify`, but throws on a value that it would turn into `null` or `{}` in silence. */
export function toExactJson(value: unknown): string {
  const text: string | undefined = JSON.stringify(value);

  if (text === undefined) {
    throw new TypeError(`JSON cannot hold a value of type ${typeof value}`);
  }

  // A replacer is slow, and every loss leaves one of these marks.
  return /null|\{\}/.test(text) ? JSON.stringify(value, refuseLoss) : text;
}

function refuseLoss(this: Record<string, unknown>, name: string, value: unknown): unknown {
  const given = this[name];
  const isLost =
    (typeof value === 'number' && !Number.isFinite(value)) ||
    (value === null && given instanceof Date) ||
    ((value instanceof Map || value instanceof Set) && value.size > 0) ||
    (opaqueClasses.some((each) => value instanceof each) && JSON.stringify(value) === '{}') ||
    value instanceof Promise ||
    /Generator|Iterator/.test(Object(value)[Symbol.toStringTag]);

  if (isLost) {
    throw new TypeError(`JSON cannot hold ${given}${name === '' ? '' : ` in the field ${name}`}`);
  }

  return value;
}
