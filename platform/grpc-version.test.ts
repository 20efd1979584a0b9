import { createRequire } from 'node:module';
import { expect, test } from 'vitest';

const require = createRequire(import.meta.url);

// The sidecar reads private fields of the library to reach its HTTP/2 streams and servers, and any
// release may rename them. Before raising the version, run the tests of the API's flow control.
test('@grpc/grpc-js is pinned to exactly the version that is installed', () => {
  const { version } = require('@grpc/grpc-js/package.json');
  const { packages } = require('../package-lock.json');

  expect(require('../package.json').dependencies['@grpc/grpc-js']).toBe(version);
  expect(packages['node_modules/@grpc/grpc-js'].version).toBe(version);
});
