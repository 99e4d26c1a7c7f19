import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';

export interface Rejection {
  readonly status: number;
  readonly text: string;
}

/**
 * Keeps out the other pages in the user's browser. One could point a name of its own at this address
 * (DNS rebinding), so the only names accepted are `localhost` and the one listened on. The port is
 * not checked, since a tunnel may change it.
 */
export function judgeRequest(
  { method, headers }: Pick<IncomingMessage, 'method' | 'headers'>,
  listenedOn: string,
): Rejection | undefined {
  const host = headers.host?.toLowerCase() ?? '';
  const [, bracketed, name = bracketed ?? ''] =
    /^(?:\[([^\]]+)\]|([^:]+))(?::\d+)?$/.exec(host) ?? [];
  if (isIP(name) === 0 && name !== 'localhost' && name !== listenedOn.toLowerCase()) {
    return { status: 403, text: 'The Host is not this server. Use the URL that it printed.' };
  }
  const isForeign =
    (headers.origin !== undefined && headers.origin.toLowerCase() !== `http://${host}`) ||
    // A browser sends no Origin for a script or an image, but does say where that is from.
    (['cross-site', 'same-site'].includes(headers['sec-fetch-site'] ?? '') &&
      headers['sec-fetch-dest'] !== 'document');
  if (isForeign) return { status: 403, text: 'Another origin may not use the inspector.' };
  return method === 'GET' ? undefined : { status: 405, text: 'The inspector only answers GET.' };
}
