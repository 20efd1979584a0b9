/**
 * Makes a generator's `return` and `throw` call `end` first. On their own they wait behind a pending
 * `next`, which on a quiet stream is for ever, and they skip the `finally` of a generator that has
 * not started. `Readable.from(feed).destroy()` meets both.
 */
export function endingWith<Value>(
  generator: AsyncGenerator<Value, void>,
  end: () => void,
): AsyncGenerator<Value, void> {
  const leave = generator.return.bind(generator);
  const fail = generator.throw.bind(generator);

  generator.return = (value) => {
    end();

    return leave(value);
  };

  generator.throw = (error) => {
    end();

    return fail(error);
  };

  return generator;
}
