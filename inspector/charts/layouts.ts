import type { ChartConfig } from '../../actors/inspection/records.js';

/** Each role's layout as JSON, worked out when it is first asked for and again if its chart changes. */
export class Layouts {
  private readonly byRole = new Map<string, { config: string; layout: Promise<string> }>();

  of(shown: ChartConfig): Promise<string> {
    // Actors of one machine share a layout.
    const chart = { ...shown, role: null };
    const config = JSON.stringify(chart);
    const known = this.byRole.get(chart.id);
    if (known?.config === config) return known.layout;
    // The layout engine takes a moment to load, which the URL need not wait for.
    const layout = import('./layout.js').then(async ({ layOut }) =>
      JSON.stringify(await layOut(chart)),
    );
    this.byRole.set(chart.id, { config, layout });
    return layout;
  }
}
