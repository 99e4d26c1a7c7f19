// A chart that has been laid out, as the server sends it to the page. Text is monospaced, so its
// size is known without a browser.
export const FONT_SIZE = 12;
export const CHARACTER_WIDTH = 7.25;
/** States' names are larger, so that they can be read with the whole chart in view. */
export const NAME_SCALE = 1.35;
export const LINE_HEIGHT = 15;
export const TITLE_HEIGHT = 29;
export const INSET = 8;
export const LABEL_INSET = 3;

export interface Point {
  readonly x: number;
  readonly y: number;
}

export interface Box extends Point {
  readonly width: number;
  readonly height: number;
}

export interface Span {
  readonly style: 'trigger' | 'guard' | 'action' | 'description';
  readonly text: string;
}

export interface Line {
  readonly spans: readonly Span[];
  /** The transition that it tells of. */
  readonly transition?: string;
}

export interface TextBox extends Box {
  readonly lines: readonly Line[];
}

export interface StateShape extends Box {
  readonly id: string;
  readonly name: string;
  readonly path: readonly string[];
  readonly kind: 'leaf' | 'final' | 'compound' | 'parallel' | 'region';
  /** What it does without leaving. */
  readonly body: TextBox;
}

export interface Arrow {
  /** None for the arrow that marks an initial state. */
  readonly transitions: readonly string[];
  readonly points: readonly Point[];
  readonly label: TextBox | null;
}

export interface ChartLayout {
  readonly id: string;
  readonly description: string;
  readonly width: number;
  readonly height: number;
  /** Each before those within it. */
  readonly states: readonly StateShape[];
  readonly arrows: readonly Arrow[];
  /** Each transition on one line. */
  readonly captions: Readonly<Record<string, string>>;
}
