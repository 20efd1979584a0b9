import { expect, test } from 'vitest';
import { tags } from './tags.ts';
import { fieldsOf, tagOf } from './testing/encodings.ts';

/** The sidecar falls back on the generated decoder for these, and the client uses its encoder. */
const leftToGeneratedCode = { mutation: ['deleteRange', 'add'] };

// A new field needs a tag, and code in each reader and writer of its message, or else an entry in
// `leftToGeneratedCode`.
test.each(Object.keys(tags))('every field of %s is accounted for, with its tag', (message) => {
  const fields = fieldsOf(message[0].toUpperCase() + message.slice(1))
    .filter(({ name }) => !leftToGeneratedCode[message]?.includes(name))
    .map((field) => [
      field.label === 'LABEL_REPEATED' ? field.name.replace(/s$/, '') : field.name,
      tagOf(field),
    ]);

  expect(tags[message]).toEqual(Object.fromEntries(fields));
  // The writer gives a tag one byte.
  expect(Math.max(...Object.values(tags[message]))).toBeLessThan(128);
});
