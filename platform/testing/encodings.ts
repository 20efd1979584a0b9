const windows = (text: string): string => text.replaceAll('\n', '\r\n');
const utf16 = (text: string): Buffer => Buffer.from(`\ufeff${windows(text)}`, 'utf16le');

/** The ways in which editors and shells save text. */
export const savedAs: Record<string, (text: string) => Buffer> = {
  'UTF-8 with a byte-order mark': (text) => Buffer.from(`\ufeff${text}`),
  'Windows line ends': (text) => Buffer.from(windows(text)),
  'UTF-16': utf16,
  'big-endian UTF-16': (text) => utf16(text).swap16(),
};
