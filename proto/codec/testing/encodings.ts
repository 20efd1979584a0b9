/**
 * Generates encoded messages from the `.proto` files themselves, so that a new field is tested at
 * once. Shares no code with the codec or with the generated code.
 */

import { join } from 'node:path';
import { loadSync } from '@grpc/proto-loader';
import fc from 'fast-check';

export interface Field {
  readonly name: string;
  readonly number: number;
  readonly label: string;
  readonly type: string;
  readonly typeName: string;
}

export interface Style {
  /** Fields come in any order and any number of times, and numbers may be padded. */
  readonly isShuffled?: boolean;
  readonly hasUnknownFields?: boolean;
  /** Takes the place of a field's usual content, by `Message.field`. Null leaves the field out. */
  readonly contents?: Readonly<Record<string, fc.Arbitrary<Buffer> | null>>;
}

const definitions = loadSync(['quorate/v1/store.proto', 'quorate/v1/group.proto'], {
  includeDirs: [join(import.meta.dirname, '../..')],
});

/** Values on each side of the boundaries where a varint grows, and where 32-bit arithmetic ends. */
export const integers: fc.Arbitrary<number> = fc.oneof(
  fc.nat(2),
  fc.constantFrom(127, 128, 16_383, 16_384, 2 ** 31, 2 ** 32, 2 ** 49, Number.MAX_SAFE_INTEGER),
);

/**
 * Some strings match in length or in their low bytes, since a reader may reuse the last string that
 * it decoded.
 */
export const texts: fc.Arbitrary<string> = fc.constantFrom(
  ...['a', 'b', 'ab', 'bb', 'é', 'Ã©', '\ufeffa', '😀', 'x'.repeat(41), `${'x'.repeat(126)}é`],
);

export const bytes: fc.Arbitrary<Buffer> = fc.oneof(
  fc.uint8Array({ maxLength: 4 }).map((array) => Buffer.from(array)),
  fc.constantFrom(41, 120, 127, 128).map((length) => Buffer.alloc(length, 'ké')),
);

const unknownFields = fc
  .constantFrom('7801', '78ffffffffffffffffff01', '790102030405060708', '7a020801', 'fd7f01020304')
  .map((hex) => Buffer.from(hex, 'hex'));

export function fieldsOf(message: string): Field[] {
  const definition = definitions[`quorate.v1.${message}`] as { type: { field: Field[] } };

  return definition.type.field;
}

export function tagOf({ number, type }: Field): number {
  return number * 8 + (/MESSAGE|STRING|BYTES/.test(type) ? 2 : 0);
}

export function encodings(message: string, style: Style = {}): fc.Arbitrary<Buffer> {
  const fields = fieldsOf(message)
    .filter(({ name }) => style.contents?.[`${message}.${name}`] !== null)
    .map((field) => ({ field, encoded: fieldEncodings(message, field, style) }));

  if (!style.isShuffled) {
    const runs = fields.map(({ field, encoded }) =>
      fc.array(encoded, { maxLength: field.label === 'LABEL_REPEATED' ? 3 : 1 }),
    );

    return fc.tuple(...runs).map((parts) => Buffer.concat(parts.flat()));
  }

  const choices = fields.map(({ encoded }) => encoded);

  if (style.hasUnknownFields) {
    // A known number with another wire type is an unknown field too.
    const mistyped = fields.map(({ field }) => Buffer.of(field.number * 8 + 5, 1, 2, 3, 4));

    choices.push(fc.oneof(unknownFields, fc.constantFrom(...mistyped)));
  }

  return fc.array(fc.oneof(...choices), { maxLength: 3 }).map((parts) => Buffer.concat(parts));
}

/** With one byte changed, added or taken out, or with the end cut off. */
export function damaged(intact: fc.Arbitrary<Buffer>): fc.Arbitrary<Buffer> {
  const added = fc.array(fc.oneof(fc.nat(3), fc.nat(255)), { maxLength: 1 });

  return fc
    .tuple(intact, fc.nat(), fc.constantFrom(0, 1, 1, Infinity), added)
    .map(([input, place, removed, inserted]) => {
      const at = place % (input.length + 1);

      return Buffer.from([...input].toSpliced(at, removed, ...inserted));
    });
}

function fieldEncodings(message: string, field: Field, style: Style): fc.Arbitrary<Buffer> {
  const tag = varint(tagOf(field), 1);
  const widths = style.isShuffled ? fc.constantFrom(1, 1, 1, 2, 5, 10) : fc.constant(1);

  if (tagOf(field) % 8 === 0) {
    const values = /ENUM|BOOL/.test(field.type) ? fc.constantFrom(2, 0, 1, 2, 3) : integers;

    return fc
      .tuple(values, widths)
      .map(([value, width]) => Buffer.concat([tag, varint(value, width)]));
  }

  return fc
    .tuple(style.contents?.[`${message}.${field.name}`] ?? contentsOf(field, style), widths)
    .map(([content, width]) => Buffer.concat([tag, varint(content.length, width), content]));
}

function contentsOf({ type, typeName }: Field, style: Style): fc.Arbitrary<Buffer> {
  if (type === 'TYPE_MESSAGE') {
    return encodings(typeName, style);
  }

  return type === 'TYPE_STRING' ? texts.map((text) => Buffer.from(text)) : bytes;
}

function varint(value: number, minimumBytes: number): Buffer {
  const digits: number[] = [];

  for (let rest = value; rest > 0 || digits.length < minimumBytes; rest = Math.floor(rest / 128)) {
    digits.push(rest % 128);
  }

  return Buffer.from(digits.map((digit, index) => digit + (index < digits.length - 1 ? 128 : 0)));
}
