import type { VNode } from 'preact';
import type { Timeline } from '../timeline.js';
import type { Playhead } from './use-playhead.js';
import { clockOf } from './words.js';

const SPEEDS = [0.01, 0.05, 0.25, 1];

interface Props {
  readonly timeline: Timeline;
  readonly mode: 'live' | 'replay';
  readonly playhead: Playhead;
  readonly step: (direction: 1 | -1) => void;
}

export function TimeBar({ timeline, mode, playhead, step }: Props): VNode {
  const { time, isPlaying, speed, setSpeed, seek, toggle } = playhead;
  const resume = mode === 'live' ? 'Go live' : 'Play';
  return (
    <section class="time-bar" aria-label="Time">
      <button class="toggle" title="Key: p" onClick={toggle}>
        {isPlaying ? 'Pause' : resume}
      </button>
      <button title="Key: comma" onClick={() => step(-1)}>
        Step back
      </button>
      <button title="Key: full stop" onClick={() => step(1)}>
        Step on
      </button>
      <input
        type="range"
        aria-label="Time"
        aria-valuetext={clockOf(timeline, time)}
        min={Math.floor(timeline.start)}
        max={Math.ceil(timeline.end)}
        value={Math.round(time)}
        onInput={({ currentTarget }) => seek(currentTarget.valueAsNumber)}
      />
      <span class="clock">{clockOf(timeline, time)}</span>
      {mode === 'replay' && (
        <select
          aria-label="Speed"
          value={speed}
          onChange={({ currentTarget }) => setSpeed(Number(currentTarget.value))}
        >
          {SPEEDS.map((each) => (
            <option value={each}>{each}×</option>
          ))}
        </select>
      )}
    </section>
  );
}
