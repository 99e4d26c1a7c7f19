// Stately's inspector runs in a frame, and takes messages once it has said that it is there.
import { STATELY_ORIGIN, STATELY_URL, StatelyTranslator } from '../stately.js';
import { subscribe } from './subscription.js';

const frame = document.createElement('iframe');
let unsubscribe: (() => void) | undefined;

function feedFrame(): () => void {
  let translator: StatelyTranslator | undefined;
  return subscribe({
    opening: () => (translator = undefined),
    update({ time, happenings }) {
      translator ??= new StatelyTranslator(Date.now() - time);
      for (const happening of happenings) {
        for (const each of translator.translate(happening)) {
          frame.contentWindow?.postMessage(each, STATELY_ORIGIN);
        }
      }
    },
    ready: () => undefined,
    lost: () => undefined,
  });
}

window.addEventListener(
  'message',
  ({ source, origin, data }: MessageEvent<{ type?: string } | null>) => {
    const isFromStately = source === frame.contentWindow && origin === STATELY_ORIGIN;
    if (!isFromStately || data?.type !== '@statelyai.connected') return;
    // A frame that has loaded again knows nothing, so it is told the present afresh.
    unsubscribe?.();
    unsubscribe = feedFrame();
  },
);
frame.title = "Stately's inspector";
frame.src = STATELY_URL;
document.body.append(frame);
