import { join } from 'node:path';
import type { handleBidiStreamingCall, MethodDefinition, Server } from '@grpc/grpc-js';
import { loadSync } from '@grpc/proto-loader';
import { ReflectionService } from '@grpc/reflection';
import health from 'grpc-health-check';
import { packageFolder } from '../../../platform/package.ts';
import { defined } from '../../base/assert.ts';

type ReflectionHandler = handleBidiStreamingCall<unknown, unknown>;
type ReflectionMethod = MethodDefinition<unknown, unknown> & { readonly handle: ReflectionHandler };

/**
 * Adds gRPC server reflection, built lazily on its first call. Building it at start-up would take a
 * tenth of every restart, and few members ever get such a call.
 */
export function addReflectionService(server: Server): void {
  let methods: ReflectionMethod[] | undefined;

  for (const version of ['v1', 'v1alpha']) {
    const path = `/grpc.reflection.${version}.ServerReflection/ServerReflectionInfo`;

    const method = (): ReflectionMethod => {
      methods ??= buildMethods();

      return defined(
        methods.find((each) => each.path === path),
        'the library has each version of reflection',
      );
    };
    const handle: ReflectionHandler = (call) => method().handle(call);

    server.register(
      path,
      handle,
      (response) => method().responseSerialize(response),
      (request) => method().requestDeserialize(request),
      'bidi',
    );
  }
}

function buildMethods(): ReflectionMethod[] {
  const files = ['store', 'group', 'coordination', 'admin'].map(
    (name) => `quorate/v1/${name}.proto`,
  );
  const definitions = loadSync([...files, health.protoPath], {
    keepCase: true,
    includeDirs: [join(packageFolder, 'proto')],
  });
  const methods: ReflectionMethod[] = [];

  new ReflectionService(definitions).addToServer({
    addService(service, handlers): void {
      for (const [name, definition] of Object.entries(service)) {
        methods.push({ ...definition, handle: handlers[name] as ReflectionHandler });
      }
    },
  });

  return methods;
}
