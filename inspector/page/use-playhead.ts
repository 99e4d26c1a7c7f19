import { useEffect, useState } from 'preact/hooks';
import type { Timeline } from '../timeline.js';

const FRAME_MS = 50;

export interface Playhead {
  readonly time: number;
  /** A live page that plays is at the present. A replay plays on from where it is. */
  readonly isPlaying: boolean;
  readonly speed: number;
  readonly setSpeed: (speed: number) => void;
  /** Goes to a time, and pauses there. */
  readonly seek: (time: number) => void;
  readonly toggle: () => void;
}

export function usePlayhead(timeline: Timeline, mode: 'live' | 'replay'): Playhead {
  const [isPlaying, setPlaying] = useState(mode === 'live');
  const [held, setHeld] = useState(0);
  const [speed, setSpeed] = useState(0.25);
  const { start, end } = timeline;
  const time = isPlaying && mode === 'live' ? end : Math.min(end, Math.max(start, held));
  const advances = isPlaying && mode === 'replay' && time < end;

  useEffect(() => {
    if (!advances) return undefined;
    const timer = setInterval(() => setHeld((before) => before + speed * FRAME_MS), FRAME_MS);
    return () => clearInterval(timer);
  }, [advances, speed]);

  const isMoving = mode === 'live' ? isPlaying : advances;
  return {
    time,
    isPlaying: isMoving,
    speed,
    setSpeed,
    seek(to) {
      setHeld(to);
      setPlaying(false);
    },
    toggle() {
      setHeld(mode === 'replay' && time === end ? start : time);
      setPlaying(!isMoving);
    },
  };
}
