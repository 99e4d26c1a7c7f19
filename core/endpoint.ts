export type Endpoint =
  | { readonly scheme: 'tcp'; readonly host: string; readonly port: number }
  | { readonly scheme: 'ipc'; readonly path: string };

/** Splits an endpoint into its parts, if it has the right shape. An IPv6 host loses its brackets. */
export function parseEndpoint(text: string): Endpoint | undefined {
  const path = /^ipc:\/\/(.+)$/i.exec(text)?.[1];
  if (path !== undefined) return { scheme: 'ipc', path };
  const [, v6, name, port] = /^tcp:\/\/(?:\[([^\]]+)\]|([^:/[\]]+)):(\d+)$/i.exec(text) ?? [];
  const host = v6 ?? name;
  return host === undefined ? undefined : { scheme: 'tcp', host, port: Number(port) };
}

export function formatEndpoint(endpoint: Endpoint): string {
  if (endpoint.scheme === 'ipc') return `ipc://${endpoint.path}`;
  const host = endpoint.host.includes(':') ? `[${endpoint.host}]` : endpoint.host;
  return `tcp://${host}:${endpoint.port}`;
}
