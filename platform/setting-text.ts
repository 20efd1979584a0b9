/**
 * Settings as they arrive from environment files, unit files and manifests. No shell has read them,
 * so they may keep their quotes, and a file saved on Windows leaves a carriage return on each.
 */

/** Drops the white space around a value, and one pair of quotes. */
export function unquote(text: string): string {
  const trimmed = text.trim();

  return /^(?:"[^"]*"|'[^']*')$/.test(trimmed) ? trimmed.slice(1, -1).trim() : trimmed;
}

/** The items of a comma-separated list. A trailing comma adds none. */
export function splitList(text: string): string[] {
  const items = unquote(text).split(',').map(unquote);

  return items.at(-1) === '' ? items.slice(0, -1) : items;
}

/** Reduces a URL that names only a host and a port, with no TLS, to `host:port`. */
export function withoutScheme(text: string): string {
  return text.replace(/^(?:http|grpc|tcp):\/\/([^/]*)\/?$/i, '$1');
}
