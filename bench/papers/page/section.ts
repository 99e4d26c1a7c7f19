import { drawChart, type Panel } from '../../drawing/chart.js';

export const CHART_FOLDER = 'charts';

export type Column<Row> = readonly [heading: string, cell: (row: Row) => string | number];

export interface Headline {
  readonly measure: string;
  readonly paper: string;
  readonly ours: string;
}

function markdownTable<Row>(rows: readonly Row[], columns: readonly Column<Row>[]): string {
  const lines = [
    columns.map(([heading]) => heading),
    columns.map(() => '---'),
    ...rows.map((row) => columns.map(([, cell]) => String(cell(row)))),
  ];
  return lines.map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}

/** One study's part of the page, as it is being written. */
export class Section {
  readonly blocks: string[] = [];
  readonly headlines: Headline[] = [];
  /** SVG, by file name. */
  readonly charts = new Map<string, string>();
  /** The findings that this run does not bear out. */
  readonly unsupported: string[] = [];

  heading(depth: number, title: string): void {
    this.blocks.push(`${'#'.repeat(depth)} ${title}`);
  }

  /** A paragraph that is true whatever the run gives. */
  text(paragraph: string): void {
    this.blocks.push(unwrapped(paragraph));
  }

  /** A paragraph that interprets figures, with the condition on them that makes it true. */
  finding(holds: boolean, paragraph: string): void {
    if (!holds) this.unsupported.push(unwrapped(paragraph));
    this.text(holds ? paragraph : `**This run does not bear out the following.** ${paragraph}`);
  }

  headline(headline: Headline): void {
    this.headlines.push(headline);
  }

  table<Row>(rows: readonly Row[], columns: readonly Column<Row>[]): void {
    this.blocks.push(markdownTable(rows, columns));
  }

  chart(name: string, description: string, panels: readonly Panel[]): void {
    this.charts.set(`${name}.svg`, drawChart(description, panels));
    this.blocks.push(`![${description}](${CHART_FOLDER}/${name}.svg)`);
  }
}

function unwrapped(paragraph: string): string {
  return paragraph.trim().replace(/\s+/g, ' ');
}
