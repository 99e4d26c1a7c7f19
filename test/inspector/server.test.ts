import { get, request, type IncomingMessage, type RequestOptions } from 'node:http';
import { Writable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { streamFeed } from '../../inspector/event-stream.js';
import type { Feed, Update } from '../../inspector/feed.js';
import { cleanUp, runTutti, scratchCluster, startTutti, type Child } from '../support/processes.js';

afterAll(cleanUp);

describe('tutti inspect, with no node running', () => {
  let url: URL;
  let folder: string;
  let child: Child;
  beforeAll(async () => {
    ({ folder } = await scratchCluster(['a']));
    child = startTutti(['inspect', '--port', '0'], { cwd: folder });
    url = new URL((await child.printed('stdout', /^\S+\n/))[0]);
  });
  const ask = (options: RequestOptions) =>
    new Promise<IncomingMessage>((resolve, reject) =>
      request(url, options, resolve).on('error', reject).end(),
    );

  it('serves its page on loopback, under a policy that lets it load nothing else', async () => {
    expect(url.hostname).toBe('127.0.0.1');
    const page = await ask({});
    expect(page.headers['content-security-policy']).toMatch(
      /^default-src 'none'; script-src 'self';/,
    );
    expect(await text(page)).toContain('main.js');
  });

  it('tells a page that the node is down', async () => {
    const events = await new Promise<IncomingMessage>((resolve) => get(`${url}events`, resolve));
    let said = '';
    for await (const chunk of events) if ((said += chunk).includes('"liveness"')) break;
    expect(said).toMatch(/"node":"a","liveness":"down"/);
  });

  it.each<[RequestOptions, number]>([
    [{ headers: { host: 'localhost:9000' } }, 200],
    [{ headers: { host: '[::1]:9000', origin: 'http://[::1]:9000' } }, 200],
    [{ headers: { 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'document' } }, 200],
    [{ headers: { host: 'other.example' } }, 403],
    [{ headers: { host: '127.0.0.1.other.example' }, path: '/events' }, 403],
    [{ headers: { origin: 'http://other.example' }, path: '/events' }, 403],
    [{ headers: { origin: 'http://127.0.0.1:1' }, path: '/events' }, 403],
    [{ headers: { origin: 'null' }, path: '/events' }, 403],
    [{ headers: { 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'script' } }, 403],
    [{ method: 'POST' }, 405],
    [{ path: '/../package.json' }, 404],
    [{ path: '/layout?role=__proto__' }, 404],
    [{ path: '/stately' }, 404],
  ])('answers %j with %i', async (options, status) => {
    expect((await ask(options)).resume().statusCode).toBe(status);
  });

  it('names a port that is taken', async () => {
    const second = await runTutti(['inspect', '--port', url.port], { cwd: folder });
    expect(second.stderr).toMatch(new RegExp(`^tutti: cannot serve .* port ${url.port}: .*in use`));
    expect(second.status).toBe(1);
  });

  it('ends on Ctrl-C', async () => {
    expect((await child.kill('SIGINT')).status).toBe(0);
  });
});

it('holds little for a page that does not read, and then tells it the present and the loss', () => {
  const note = (words: string) => ({ kind: 'note', time: 1, node: 'a', text: words }) as const;
  let publish: (update: Update) => void = () => undefined;
  const feed = {
    opening: {},
    catchUp: () => ({ time: 1, happenings: [note('the present')] }),
    follow: (listener) => ((publish = listener), () => undefined),
  } as Feed;
  const read: string[] = [];
  const page = new Writable({ write: (chunk, _, done) => (read.push(String(chunk)), done()) });
  streamFeed(feed, page);
  page.cork();
  for (let at = 0; at < 1000; at++) publish({ time: 1, happenings: [note('x'.repeat(100_000))] });
  expect(page.writableLength).toBeLessThan(1_300_000);
  page.uncork();
  publish({ time: 2, happenings: [] });
  const missed = 1000 - read.filter((part) => part.includes('xxx')).length;
  expect(read.at(-1)).toMatch(new RegExp(`the present.*"skipped".*"count":${missed}}`));
});
