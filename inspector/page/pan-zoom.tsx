import { select } from 'd3-selection';
import { zoom, zoomIdentity, type D3ZoomEvent } from 'd3-zoom';
import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';

const PAN_STEP = 60;
const ZOOM_STEP = 1.25;
const MARGIN = 14;

interface Props {
  readonly width: number;
  readonly height: number;
  readonly label: string;
  readonly children: ComponentChildren;
}

type Commands = Partial<Record<string, () => void>>;

/** Drag or the arrow keys pan. The wheel, + and - zoom, and 0 fits. */
export function PanZoom({ width, height, label, children }: Props): VNode {
  const frame = useRef<SVGSVGElement>(null);
  const content = useRef<SVGGElement>(null);
  const commands = useRef<Commands>({});

  useLayoutEffect(() => {
    const element = frame.current;
    if (!element) return undefined;
    const svg = select(element);
    const behaviour = zoom<SVGSVGElement, unknown>()
      .scaleExtent([0.1, 4])
      .on('zoom', ({ transform }: D3ZoomEvent<SVGSVGElement, unknown>) => {
        content.current?.setAttribute('transform', transform.toString());
      });
    const fit = (): void => {
      const { clientWidth, clientHeight } = element;
      const scale = Math.min(
        1.25,
        (clientWidth - 2 * MARGIN) / width,
        (clientHeight - 2 * MARGIN) / height,
      );
      const [x, y] = [(clientWidth - scale * width) / 2, (clientHeight - scale * height) / 2];
      if (scale > 0) behaviour.transform(svg, zoomIdentity.translate(x, y).scale(scale));
    };
    const pan = (x: number, y: number) => () =>
      behaviour.translateBy(svg, x * PAN_STEP, y * PAN_STEP);
    const scaleBy = (factor: number) => () => behaviour.scaleBy(svg, factor);
    commands.current = {
      '0': fit,
      '+': scaleBy(ZOOM_STEP),
      '=': scaleBy(ZOOM_STEP),
      '-': scaleBy(1 / ZOOM_STEP),
      ArrowLeft: pan(1, 0),
      ArrowRight: pan(-1, 0),
      ArrowUp: pan(0, 1),
      ArrowDown: pan(0, -1),
    };
    svg.call(behaviour);
    fit();
    window.addEventListener('resize', fit);
    return () => window.removeEventListener('resize', fit);
  }, [width, height]);

  const press = (event: KeyboardEvent): void => {
    const command =
      event.ctrlKey || event.metaKey || event.altKey ? undefined : commands.current[event.key];
    if (command) event.preventDefault();
    command?.();
  };
  return (
    <>
      <svg
        ref={frame}
        class="pan-zoom"
        tabindex={0}
        role="img"
        aria-label={`${label}. The arrow keys pan, + and - zoom, and 0 fits.`}
        onKeyDown={press}
      >
        <g ref={content}>{children}</g>
      </svg>
      <div class="zoom">
        <button aria-label="Zoom in" onClick={() => commands.current['+']?.()}>
          +
        </button>
        <button aria-label="Zoom out" onClick={() => commands.current['-']?.()}>
          −
        </button>
        <button onClick={() => commands.current['0']?.()}>Fit</button>
      </div>
    </>
  );
}
