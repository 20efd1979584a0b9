/** The `OTEL_*` variables that decide what to load. OpenTelemetry reads the rest itself. */

const protocols = ['http/protobuf', 'http/json', 'grpc'] as const;

export type OtlpProtocol = (typeof protocols)[number];

/** Returns undefined if tracing is off. Throws for an unsupported setting. */
export function chooseProtocol(variables: NodeJS.ProcessEnv): OtlpProtocol | undefined {
  // The OpenTelemetry specification treats an empty variable as unset.
  const read = (name: string): string | undefined => variables[`OTEL_${name}`]?.trim() || undefined;
  const readOtlp = (name: string): string | undefined =>
    read(`EXPORTER_OTLP_TRACES_${name}`) ?? read(`EXPORTER_OTLP_${name}`);

  const endpoint = readOtlp('ENDPOINT');
  const exporters = read('TRACES_EXPORTER')?.toLowerCase() ?? (endpoint ? 'otlp' : 'none');

  if (read('SDK_DISABLED')?.toLowerCase() === 'true' || exporters === 'none') {
    return undefined;
  }

  if (!exporters.split(/\s*,\s*/).includes('otlp')) {
    throw new Error('OTEL_TRACES_EXPORTER must be otlp or none');
  }

  const wanted = readOtlp('PROTOCOL')?.toLowerCase() ?? 'http/protobuf';
  const protocol = protocols.find((known) => known === wanted);

  if (protocol === undefined) {
    throw new Error(`The OTLP protocol must be one of ${protocols.join(', ')}`);
  }

  // The exporter would quietly send to its default address instead.
  if (protocol !== 'grpc' && endpoint !== undefined && !isHttpUrl(endpoint)) {
    throw new Error('The OTLP endpoint must be a URL that begins with http:// or https://');
  }

  return protocol;
}

function isHttpUrl(text: string): boolean {
  return /^https?:\/\//i.test(text) && URL.canParse(text);
}
