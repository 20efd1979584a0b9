import { createPrivateKey, X509Certificate } from 'node:crypto';
import { expect, onTestFinished, test } from 'vitest';
import { Certificates } from './certificates.ts';
import { createAuthority, mount } from './testing/authority.ts';
import { savedAs } from './testing/encodings.ts';
import { eventually, RecordingLogger, temporaryPath } from './testing/setup.ts';

const authority = await createAuthority();
const stranger = await createAuthority();
const good = await authority.issue();
const other = await authority.issue();

const lockedKey = createPrivateKey(good.key).export({
  type: 'pkcs8',
  format: 'pem',
  cipher: 'aes-128-cbc',
  passphrase: 'open',
});

const commented = (text) => text.replaceAll(/^(?=.)/gm, '# ');
const trusted = authority.pem.replaceAll('CERTIFICATE', 'TRUSTED CERTIFICATE');

const invalid = [
  ['a trusted certificate', { authority: trusted }, /TRUSTED CERTIFICATE/],
  ['a CA that is commented out', { authority: commented(authority.pem) }, /commented out/],
  ['an empty certificate', { certificate: '' }, /TLS certificate .* holds no certificate/],
  ['half a key', { key: good.key.slice(0, 90) }, /Cannot use the TLS key/],
  ['a certificate for a key', { key: good.certificate }, /no whole private key/],
  ['the key of another certificate', { key: other.key }, /key .* does not match the certificate/],
  ['the wrong CA', { authority: stranger.pem }, /is not signed by the CA/],
  ['a certificate in DER', { certificate: new X509Certificate(good.certificate).raw }, /binary/],
  ['a key with a passphrase', { key: lockedKey }, /has a passphrase/],
  ['half a bundle', { authority: authority.pem + stranger.pem.slice(0, 90) }, /use the TLS CA/],
];

test.each(invalid)('%s is refused at the start', (_what, changes, cause) => {
  const files = mount(temporaryPath(), { ...good, ...changes });

  expect(() => new Certificates(files, new RecordingLogger())).toThrow(cause);
});

const forms = {
  ...savedAs,
  'Latin-1 around the blocks': (text) => Buffer.from(`friendlyName: café\n${text}`, 'latin1'),
  'a block commented out': (text) => Buffer.from(`${commented(other.certificate)}\n${text}`),
  'bare carriage returns': (text) => Buffer.from(text.replaceAll('\n', '\r')),
};

test.each(Object.entries(forms))('files saved with %s are read', (_how, save) => {
  const [first, second] = [save(stranger.pem), save(authority.pem)];
  const files = mount(temporaryPath(), {
    certificate: save(good.certificate),
    key: save(good.key),
    authority: Buffer.concat([first, second]),
  });
  const certificates = new Certificates(files, new RecordingLogger());

  onTestFinished(() => certificates.close());
  expect(certificates.current.options.ca).toBe(stranger.pem + authority.pem);
});

test('one indented file may hold the CA, the key and the certificate, in that order', () => {
  const all = (authority.pem.trim() + good.key + good.certificate).replaceAll(/^/gm, '  ');
  const files = mount(temporaryPath(), { certificate: all, key: all, authority: all });
  const certificates = new Certificates(files, new RecordingLogger());
  const { serialNumber } = new X509Certificate(good.certificate);

  onTestFinished(() => certificates.close());
  expect(certificates.current.serialNumber).toBe(serialNumber);
  expect(new X509Certificate(certificates.current.options.cert).serialNumber).toBe(serialNumber);
});

test('an expired certificate gets a warning', async () => {
  const logger = new RecordingLogger();

  new Certificates(mount(temporaryPath(), await authority.issue(-60_000)), logger).close();
  expect(logger.text).toMatch(/has expired/);
});

test('invalid files are logged, and the old ones stay in use until valid ones arrive', async () => {
  const folder = temporaryPath();
  const logger = new RecordingLogger();
  const certificates = new Certificates(mount(folder, good), logger, 5);
  const first = certificates.current;

  onTestFinished(() => certificates.close());

  for (const [, changes, cause] of invalid) {
    mount(folder, { ...good, ...changes });
    await eventually(() => expect(logger.text).toMatch(cause));
    expect(certificates.current).toBe(first);
  }

  mount(folder, other);
  await eventually(() => {
    const { serialNumber } = new X509Certificate(other.certificate);

    expect(certificates.current.serialNumber).toBe(serialNumber);
  });
});
