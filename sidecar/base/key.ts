/** Bytes held as a string of code units 0 to 255, which maps can hold and `<` orders bytewise. */
export type Key = string;

export function higher(left: Key, right: Key): Key {
  if (left > right) {
    return left;
  }

  return right;
}
