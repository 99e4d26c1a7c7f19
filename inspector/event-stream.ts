import type { Writable } from 'node:stream';
import type { Feed, Update } from './feed.js';

/** A long recording is sent in parts, so that the page never parses it all at once. */
const HAPPENINGS_A_PART = 5000;
/** A page that leaves so much unread is sent nothing more until it has caught up. */
const UNREAD_BYTES = 1024 * 1024;

/** Sends a feed to one page, as server-sent events, until the page goes. */
export function streamFeed(feed: Feed, page: Writable): void {
  const send = (event: string, data: object): void => {
    page.write(`event: ${event}\ndata: ${JSON.stringify(data)}\n\n`);
  };
  const sendUpdate = ({ time, happenings }: Update): void => {
    for (let from = 0; from === 0 || from < happenings.length; from += HAPPENINGS_A_PART) {
      send('update', { time, happenings: happenings.slice(from, from + HAPPENINGS_A_PART) });
    }
  };

  let missed: number | undefined;
  send('opening', feed.opening);
  sendUpdate(feed.catchUp());
  send('ready', {});
  const stop = feed.follow((update) => {
    if (page.writableLength > UNREAD_BYTES) missed = (missed ?? 0) + update.happenings.length;
    else if (missed === undefined) sendUpdate(update);
    else {
      const { time, happenings } = feed.catchUp();
      const count = missed + update.happenings.length;
      sendUpdate({ time, happenings: [...happenings, { kind: 'skipped', time, node: '', count }] });
      missed = undefined;
    }
  });
  page.once('close', stop);
}
